package lures

const shortestStem = 3

type termID int32

// termsByText finds most words by a number, which is quicker to hash and compare.
type termsByText struct {
	short map[uint64]termID
	long  map[string]termID
}

const longestShort = 8

func newTermsByText() termsByText { return termsByText{map[uint64]termID{}, map[string]termID{}} }

// packed is different for each short word, since no letter is zero.
func packed(folded []byte) (number uint64) {
	for _, c := range folded {
		number = number<<8 | uint64(c)
	}
	return number
}

func (t termsByText) get(folded []byte) termID {
	if len(folded) <= longestShort {
		return t.short[packed(folded)]
	}
	return t.long[string(folded)]
}

func (t termsByText) put(folded []byte, id termID) {
	if len(folded) <= longestShort {
		t.short[packed(folded)] = id
	} else {
		t.long[string(folded)] = id
	}
}

// term is a word, a stem or a shape that the table uses.
type term struct {
	folded string
	isStem bool
}

// vocabulary tells which term a word is.
type vocabulary struct {
	terms []term
	// wider gives, for each term, the longest stem that matches all that the term does.
	wider        []termID
	words, stems termsByText
	// stemLengths has, by a hash of how stems begin, a bit for each of their lengths.
	stemLengths *[1 << headBits]uint32
	longest     int // of the stems
	phraseIndex
}

const headBits = 12

func newVocabulary() vocabulary {
	return vocabulary{terms: make([]term, shapeCount), words: newTermsByText(), stems: newTermsByText(), stemLengths: new([1 << headBits]uint32)}
}

func head(folded []byte) uint32 {
	return uint32(packed(folded[:shortestStem])) * 0x9e3779b1 >> (32 - headBits)
}

// lengthBit is shared by all that is very long.
func lengthBit(length int) uint32 { return 1 << min(length, 31) }

func (v *vocabulary) add(folded []byte, isStem bool) termID {
	known := v.words
	if isStem {
		known = v.stems
	}
	if id := known.get(folded); id != unknown {
		return id
	}
	id := termID(len(v.terms))
	v.terms = append(v.terms, term{string(folded), isStem})
	known.put(folded, id)
	if isStem {
		v.stemLengths[head(folded)] |= lengthBit(len(folded))
		v.longest = max(v.longest, len(folded))
	}
	return id
}

// link is called once, after the last add.
func (v *vocabulary) link() {
	v.wider = make([]termID, len(v.terms))
	v.wider[bigNumber] = anyNumber
	v.wider[disguisedPhone] = phoneNumber
	for id := shapeCount; int(id) < len(v.terms); id++ {
		text := v.terms[id].folded
		if v.terms[id].isStem {
			text = text[:len(text)-1]
		}
		v.wider[id] = v.longestStem([]byte(text))
	}
}

func (v *vocabulary) longestStem(folded []byte) termID {
	if len(folded) < shortestStem {
		return unknown
	}
	lengths := v.stemLengths[head(folded)]
	for length := min(len(folded), v.longest); lengths != 0 && length >= shortestStem; length-- {
		if lengths&lengthBit(length) == 0 {
			continue
		}
		if id := v.stems.get(folded[:length]); id != unknown {
			return id
		}
	}
	return unknown
}

// find returns the narrowest term that matches a word.
func (v *vocabulary) find(folded []byte) termID {
	if id := v.words.get(folded); id != unknown {
		return id
	}
	return v.longestStem(folded)
}

// is reports whether a word that was found to be narrow also matches wanted.
func (v *vocabulary) is(narrow, wanted termID) bool {
	for ; narrow != unknown; narrow = v.wider[narrow] {
		if narrow == wanted {
			return true
		}
	}
	return false
}
