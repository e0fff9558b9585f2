package bayes

import (
	"encoding/binary"
	"math"

	"chkmail/internal/message"
)

// Sample is what Bayes keeps of a message. It holds no text.
type Sample struct {
	// ID is the same for each copy of a message, before and after delivery.
	ID     string
	tokens hashes
	// formerID, if set, is the ID that the first release gave the message, by digesting its files whole.
	formerID string
}

// Read makes a Sample. It is safe for concurrent use.
func Read(m *message.Message, options Options) Sample {
	id, isCut := identify(m, options.SubjectTags, digestedOfFile)
	sample := Sample{ID: id, tokens: hashesOf(m, options)}
	if isCut {
		sample.formerID, _ = identify(m, options.SubjectTags, math.MaxInt)
	}
	return sample
}

func hashesOf(m *message.Message, options Options) hashes {
	t := tokenize(m, options.withDefaults())
	defer tokenSets.Put(t)
	return t.packed()
}

func (t *tokenSet) packed() hashes {
	tokens := make(hashes, hashSize*len(t.hashes))
	for i, hash := range t.hashes {
		binary.LittleEndian.PutUint32(tokens[hashSize*i:], hash)
	}
	return tokens
}
