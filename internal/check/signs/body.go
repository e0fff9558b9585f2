package signs

import (
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode"

	"chkmail/internal/message"
)

// shortLetter is the number of letters under which a text is only the cover of its file.
const shortLetter = 400

// hasFewerLetters reports whether the text has fewer than so many.
func (e *evidence) hasFewerLetters(than int) bool {
	count := 0
	for _, r := range e.text {
		switch {
		case r > unicode.MaxLatin1 && unicode.Is(unicode.Han, r):
			count += 3 // each is a word, or half of one
		case unicode.IsLetter(r):
			count++
		}
		if count >= than {
			return false
		}
	}
	return true
}

// littleText puts its message in an image, where no filter reads it.
func littleText(e *evidence) string {
	const paragraph = 200
	if !e.isHTML() || e.body.HTML.Images == 0 || e.links.toStrangers+e.links.toSender == 0 || e.links.toSender > 0 && !e.fromThrowaway || !e.hasFewerLetters(paragraph) {
		return ""
	}
	return "there is an image and a link, but hardly any text"
}

// filler is text for the filter and not for the reader. A preview line is short, and a layout for phones repeats what is shown.
func filler(e *evidence) string {
	const muchHidden = 1000
	if !e.isHTML() {
		return ""
	}
	hidden := e.body.HTML.Hidden
	if len(hidden) > muchHidden && len(hidden) > 2*len(e.body.Text) && !isPadding(hidden) {
		return fmt.Sprintf("%d bytes of text are hidden, and only %d shown", len(hidden), len(e.body.Text))
	}
	if e.body.HTML.Bodies > 1 && e.body.HTML.Titles > 1 && !e.quotes() && !e.linksHome() {
		return "several pages are pasted together"
	}
	return ""
}

// isPadding reports whether text is mostly the blanks with which newsletters end their preview line.
func isPadding(text []byte) bool {
	sample := string(cut(text, maxText))
	letters := 0
	for _, r := range sample {
		if unicode.IsLetter(r) {
			letters++
		}
	}
	return 4*letters < len(sample)
}

func fileName(part *message.Part) string {
	if len(part.Names) == 0 {
		return part.Type
	}
	return part.Names[0]
}

// attachedPage is a web page that opens from the disk, out of reach of any list of sites.
func attachedPage(e *evidence) string {
	const sentence = 200
	for _, file := range e.files {
		page := file.HTML
		if page != nil && (page.Passwords > 0 || page.Scripts+page.Forms > 0 && len(file.Text) < sentence) {
			return fmt.Sprintf("the attached page %q has a script or a form, and little to read", fileName(file))
		}
	}
	return ""
}

// bareAttachment puts its message in a file. Scanners and friends do that too, so it counts for little.
func bareAttachment(e *evidence) string {
	at := slices.IndexFunc(e.files, isDocument)
	if at < 0 || !e.hasFewerLetters(shortLetter) || e.has("In-Reply-To") || e.links.toSender > 0 {
		return ""
	}
	if e.carriesLinkToSender(message.InDocument) || e.carriesLinkToSender(message.InQRCode) {
		return ""
	}
	return fmt.Sprintf("the message is in the file %q, with hardly any text", fileName(e.files[at]))
}

func isDocument(file *message.Part) bool {
	switch strings.ToLower(path.Ext(fileName(file))) {
	case ".pdf", ".doc", ".docx", ".rtf", ".pptx", ".xls", ".xlsx":
		return true
	}
	return file.HTML != nil || file.Type == "application/pdf" || file.Disposition == "attachment" && strings.HasPrefix(file.Type, "image/")
}

func disguisedFile(e *evidence) string {
	for _, file := range e.files {
		name := cut(fileName(file), maxField)
		extension := path.Ext(name)
		stem := strings.TrimSuffix(name, extension)
		switch {
		case strings.ContainsAny(name, "\u034f\u200b\u202e\u2060"):
			return fmt.Sprintf("the file name %+q has invisible characters", name)
		case isDocument(file) && file.ContentID == "" && !strings.ContainsFunc(stem, notAlphanumeric) && isRandomCase(stem):
			return fmt.Sprintf("the file name %q is a random string", name)
		}
	}
	return ""
}

func macros(e *evidence) string {
	return when(e.macroFile != "", "the attached "+e.macroFile+" has macros")
}
