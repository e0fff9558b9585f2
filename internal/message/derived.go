package message

// Derived returns what derive makes of the message. That is done once for each T,
// however many checks ask. Callers share the result, and must not change it.
func Derived[T any](m *Message, derive func(*Message) *T) *T {
	m.deriving.Lock()
	defer m.deriving.Unlock()
	for _, value := range m.derived {
		if known, ok := value.(*T); ok {
			return known
		}
	}
	made := derive(m)
	m.derived = append(m.derived, made)
	return made
}
