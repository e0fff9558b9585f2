//go:build !linux

package milter

// acknowledge needs TCP_QUICKACK, which only Linux has.
func (c *conn) acknowledge() {}
