package policydb

import "strings"

// Triplet is the three tables that together say whether a check applies.
type Triplet struct{ Connect, From, To *Table }

// Triplet returns the tables prefixConnect, prefixFrom and prefixTo.
func (db *DB) Triplet(prefix string) Triplet {
	return Triplet{db.Table(prefix + "Connect"), db.Table(prefix + "From"), db.Table(prefix + "To")}
}

// Envelope is what a triplet is asked about.
type Envelope struct {
	Client   Client
	From, To string
	// If an address contains one of its tokens, the part from there on is
	// looked up before the whole address.
	FromTokens, ToTokens []string
}

// Decide starts from NO and lets the entries for the client, the sender
// and the recipient each replace the answer, until one of them is QUICK. It
// also returns the entry that had the last word, if any did.
func (t Triplet) Decide(envelope Envelope) (yes bool, by *Entry) {
	final := func(entry *Entry) bool {
		if entry == nil {
			return false
		}
		answer, quick, ok := ParseAnswer(entry.Value)
		if ok {
			yes, by = answer, entry
		}
		return quick
	}
	finalFor := func(table *Table, address string, tokens []string) bool {
		for _, token := range tokens {
			if at := strings.Index(strings.ToLower(address), strings.ToLower(token)); at >= 0 && final(table.Address(strings.ToLower(address)[at:])) {
				return true
			}
		}
		if entry := table.Address(address); entry != nil {
			return final(entry)
		}
		return final(table.Default())
	}
	_ = final(t.Connect.Client(envelope.Client)) ||
		finalFor(t.From, envelope.From, envelope.FromTokens) ||
		finalFor(t.To, envelope.To, envelope.ToTokens)
	return yes, by
}

// ParseAnswer reads YES, NO, YES-QUICK or NO-QUICK, in their old spellings too.
func ParseAnswer(value string) (yes, quick, ok bool) {
	switch strings.ToUpper(value) {
	case "YES":
		return true, false, true
	case "NO":
		return false, false, true
	case "YES-QUICK", "QUICK-YES", "YESQUICK", "QUICKYES":
		return true, true, true
	case "NO-QUICK", "QUICK-NO", "NOQUICK", "QUICKNO":
		return false, true, true
	}
	return false, false, false
}
