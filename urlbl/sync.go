package urlbl

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"time"
)

// Sync builds the list in dir from file, normally j-urlbl.txt, if its content
// has changed since the last Sync or Import, or if the list is damaged. It
// returns nil if there was nothing to do, as when file does not exist.
func Sync(dir, file string) (*Report, error) {
	if stale, err := isStale(dir, file); err != nil || !stale {
		return nil, err
	}
	unlock, err := prepare(dir)
	if err != nil {
		return nil, err
	}
	defer unlock()
	// Another process may have done the work while we waited.
	if stale, err := isStale(dir, file); err != nil || !stale {
		return nil, err
	}
	report, err := (&importer{options: ImportOptions{Watched: file}, mayBeEmpty: true}).build(dir, []string{file})
	return &report, err
}

func isStale(dir, file string) (bool, error) {
	current, err := openCurrent(dir)
	if errors.Is(err, errNewerFormat) {
		return false, err
	}
	defer current.close()
	var known stamp
	if current != nil {
		known = current.Watched
	}
	now, err := stampOf(file, known)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return now.SHA256 != known.SHA256, err
}

// stamp identifies a file's content.
type stamp struct {
	Size     int64     `json:"size"`
	Modified time.Time `json:"modified"`
	SHA256   string    `json:"sha256"`
}

// quickToHash is the size up to which a file is read whatever its date says.
const quickToHash = 1 << 20

// stampOf spares reading a large file whose size and time are those known.
func stampOf(path string, known stamp) (stamp, error) {
	file, err := os.Open(path)
	if err != nil {
		return stamp{}, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return stamp{}, err
	}
	if info.Size() > quickToHash && info.Size() == known.Size && info.ModTime().Equal(known.Modified) {
		return known, nil
	}
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return stamp{}, err
	}
	return stamp{info.Size(), info.ModTime().UTC(), hex.EncodeToString(hash.Sum(nil))}, nil
}
