// Package version names the release.
package version

// Version is set by the Makefile when it builds a package.
var Version = "0.1.0"
