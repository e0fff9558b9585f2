package durable

import (
	"bufio"

	"github.com/syndtr/goleveldb/leveldb/storage"
)

// levelFiles passes through AsOwner each call that may make a file.
type levelFiles struct {
	storage.Storage
	dir string
}

// OpenLevelFiles is LevelDB's storage.OpenFile, with files that are made as AsOwner makes them.
func OpenLevelFiles(dir string, readOnly bool) (storage.Storage, error) {
	files := levelFiles{dir: dir}
	err := AsOwner(dir, func() (err error) {
		files.Storage, err = storage.OpenFile(dir, readOnly)
		return err
	})
	if err != nil {
		return nil, err
	}
	return files, nil
}

func (f levelFiles) Create(name storage.FileDesc) (file storage.Writer, err error) {
	err = AsOwner(f.dir, func() (err error) {
		file, err = f.Storage.Create(name)
		return err
	})
	if err == nil && name.Type == storage.TypeTable {
		file = tableWriter{file, bufio.NewWriterSize(file, 64<<10)}
	}
	return file, err
}

// tableWriter spares a system call for each block. LevelDB reads a table only once it is closed.
type tableWriter struct {
	file   storage.Writer
	buffer *bufio.Writer
}

func (w tableWriter) Write(data []byte) (int, error) { return w.buffer.Write(data) }

func (w tableWriter) Sync() error {
	if err := w.buffer.Flush(); err != nil {
		return err
	}
	return w.file.Sync()
}

// Close leaves it to Sync to report a full disk: LevelDB would not remove a
// half-written table that fails to close.
func (w tableWriter) Close() error {
	_ = w.buffer.Flush()
	return w.file.Close()
}

func (f levelFiles) SetMeta(name storage.FileDesc) error {
	return AsOwner(f.dir, func() error { return f.Storage.SetMeta(name) })
}

// GetMeta may mend the file CURRENT.
func (f levelFiles) GetMeta() (name storage.FileDesc, err error) {
	err = AsOwner(f.dir, func() (err error) {
		name, err = f.Storage.GetMeta()
		return err
	})
	return name, err
}

// Log may begin a new log file.
func (f levelFiles) Log(line string) {
	_ = AsOwner(f.dir, func() error { // at worst the line is lost
		f.Storage.Log(line)
		return nil
	})
}
