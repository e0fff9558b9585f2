package urlbl

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/syndtr/goleveldb/leveldb/util"

	"chkmail/internal/sys/webpage"
)

// A page's key is pageMark and then digests: of its site, of its path with its
// longest parameter, and of each other parameter. A link matches if it has all
// those parameters, whatever else it has. This is part of the stored format.
const (
	pageMark      = "/"
	digestSize    = 10
	siteKeySize   = len(pageMark) + digestSize
	pathKeySize   = siteKeySize + digestSize
	maxParameters = 20 // a key has 255 bytes at most
	// maxCandidates bounds the stored pages that one link is compared with.
	maxCandidates = 200
)

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return string(sum[:digestSize])
}

func siteKey(page webpage.Page) string    { return pageMark + digest(page.Site()) }
func pathDigest(page webpage.Page) string { return digest(page.Port + page.Path) }

func pageKey(page webpage.Page) string {
	parameters := slices.Clone(page.Parameters)
	slices.SortStableFunc(parameters, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	if len(parameters) == 0 {
		parameters = []string{""}
	}
	key := siteKey(page) + digest(pathDigest(page)+parameters[0])
	for _, parameter := range parameters[1:min(len(parameters), maxParameters)] {
		key += digest(parameter)
	}
	return key
}

func isPageKey(key string) bool { return strings.HasPrefix(key, pageMark) }

// addURL lists a page, or the host of which the URL is the bare root.
func (p *lineParser) addURL(url string, e entry) error {
	page, ok := webpage.Parse(url)
	if !ok {
		return fmt.Errorf("%.80q is not a web address", url)
	}
	if page.IsRoot() && (e.excluded || !webpage.IsShared(page.Host)) {
		return p.addName(page.Host, e)
	}
	page = page.ForAnyVisitor()
	if page.IsEveryones() {
		return fmt.Errorf("%.80q would list everybody's pages on a shared host", url)
	}
	p.add(pageKey(page), e)
	return nil
}

// findPage returns the entry that a link matches, and the page that it lists.
// An exclusion comes before any other.
func (g *generation) findPage(root webpage.Page, rest string) (listed webpage.Page, e entry, found bool, err error) {
	site := siteKey(root)
	if !g.filter.mayHold(site) {
		return listed, e, false, nil
	}
	link := root.At(rest)
	path := pathDigest(link)
	byDigest := make(map[string]string, len(link.Parameters))
	for _, parameter := range link.Parameters {
		byDigest[digest(parameter)] = parameter
	}
	room := maxCandidates
	for _, longest := range append([]string{""}, link.Parameters...) {
		prefix := site + digest(path+longest)
		if !g.filter.mayHold(prefix) {
			continue
		}
		stored := g.db.NewIterator(util.BytesPrefix([]byte(prefix)), nil)
		for ; room > 0 && stored.Next(); room-- {
			others, matches := parametersOf(stored.Key(), byDigest)
			candidate, fault := decodeEntry(string(stored.Value()))
			err = cmp.Or(err, fault)
			if !matches || fault != nil || found && !candidate.excluded {
				continue
			}
			listed = link
			listed.Parameters = slices.DeleteFunc(append(others, longest), func(text string) bool { return text == "" })
			e = candidate
			found = true
		}
		err = cmp.Or(err, stored.Error())
		stored.Release()
	}
	return listed, e, found, err
}

// parametersOf names the parameters that end a key, if the link has them all.
func parametersOf(key []byte, byDigest map[string]string) (parameters []string, ok bool) {
	for wanted := range slices.Chunk(key[pathKeySize:], digestSize) {
		parameter, has := byDigest[string(wanted)]
		if !has {
			return nil, false
		}
		parameters = append(parameters, parameter)
	}
	return parameters, true
}

// LookupPage finds the entry for the very page that a URL leads to, whatever
// its spelling and whatever was added to its query. The hit's Domain is that
// page. Entries for its host are found by Lookup.
func (l *List) LookupPage(url string) (hit Hit, listed bool, err error) {
	link, rest, ok := webpage.CutRoot(url)
	if !ok {
		return Hit{}, false, nil
	}
	l.mu.RLock()
	defer l.mu.RUnlock()
	hit, listed, err = l.find(link.Host, func(g *generation) (string, entry, bool, error) {
		page, e, found, err := g.findPage(link, rest)
		if !found {
			return "", e, false, err
		}
		page.Host = page.Site()
		return page.String(), e, true, err
	})
	if own := l.parts().byFolder[l.dir]; listed && own != nil {
		if _, e, _, _ := own.findHost(link.Host); e.excluded {
			return Hit{}, false, err
		}
	}
	return hit, listed, err
}
