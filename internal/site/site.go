// Package site opens what a configuration points at, for the daemon or for one
// command: the store, the URL list and the quarantine. A command works the
// same whether the daemon is up or down.
package site

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"time"

	"chkmail/internal/config"
	"chkmail/internal/control"
	"chkmail/internal/filter"
	"chkmail/internal/quarantine"
	"chkmail/internal/score/bayes"
	"chkmail/internal/socket"
	"chkmail/internal/store"
	"chkmail/urlbl"
)

// lockPatience is how long to wait for another command to be done with LevelDB.
const lockPatience = 20 * time.Second

// OpenStore opens the store that c names.
func OpenStore(c *config.Config, readOnly bool, warn func(string)) (store.Store, error) {
	if c.Store != "" {
		return store.OpenRedis(c.Store, store.RedisOptions{Prefix: c.StorePrefix, Timeout: c.StoreTimeout, CAFile: c.StoreCA, Visiting: readOnly, Warn: warn})
	}
	for giveUp := time.Now().Add(lockPatience); ; time.Sleep(50 * time.Millisecond) {
		local, err := store.OpenLocal(c.StateDir(), store.LocalOptions{ReadOnly: readOnly, Warn: warn})
		if err == nil {
			return local, nil
		}
		if !errors.Is(err, store.ErrLocked) || time.Now().After(giveUp) {
			return nil, err
		}
	}
}

// Site is one command's hold on the state.
type Site struct {
	Config *config.Config
	Daemon *control.Client // nil if it is down
	Warn   func(string)

	wrote   bool
	closers []func() error
}

// Open finds the daemon, if it is running.
func Open(c *config.Config, warn func(string)) (*Site, error) {
	s := &Site{Config: c, Warn: warn}
	daemon, err := control.Dial(c.ControlSocket())
	if errors.Is(err, control.ErrDown) {
		return s, nil
	}
	if err != nil {
		return nil, err
	}
	s.Daemon, s.closers = daemon, []func() error{daemon.Close}
	return s, nil
}

// Store returns the store, to be changed only if writable.
func (s *Site) Store(writable bool) (store.Store, error) {
	if s.Daemon != nil && s.Config.Store == "" {
		status, err := s.Daemon.Status(context.Background())
		if err != nil {
			return nil, err
		}
		if status.StateDir == s.Config.StateDir() {
			return s.Daemon, nil
		}
	}
	state, err := OpenStore(s.Config, !writable, s.Warn)
	if err != nil {
		return nil, err
	}
	s.wrote, s.closers = s.wrote || writable, append(s.closers, state.Close)
	return state, nil
}

// Refresh has a running daemon take up what the command has changed.
func (s *Site) Refresh() {
	if s.Daemon != nil {
		if err := s.Daemon.Refresh(); err != nil {
			s.Warn("the daemon has not taken up everything: " + err.Error())
		}
	}
}

// Flush has a running daemon write what the command will read.
func (s *Site) Flush() {
	if s.Daemon != nil {
		if err := s.Daemon.Flush(); err != nil {
			s.Warn("the latest verdicts may be missing: " + err.Error())
		}
	}
}

// WillWrite notes that the command makes files under WDBDIR by itself.
func (s *Site) WillWrite() { s.wrote = true }

// URLList returns the list that the daemon has, or would have once started.
// Where that must first be built and lasting is false, it is built in a
// temporary folder, so that nothing changes.
func (s *Site) URLList(lasting bool) (*urlbl.List, error) {
	dir := s.Config.URLListDir()
	if _, err := os.Stat(s.Config.URLTable); s.Daemon == nil && err == nil {
		if _, err := os.Stat(dir); err != nil && !lasting {
			return s.TemporaryURLList()
		}
		s.WillWrite()
		if _, err := urlbl.Sync(dir, s.Config.URLTable); err != nil {
			s.Warn(err.Error())
		}
	}
	return s.openURLList(dir), nil
}

// TemporaryURLList builds the list from its text file, for this command alone.
func (s *Site) TemporaryURLList() (*urlbl.List, error) {
	dir, err := os.MkdirTemp("", "chkmail-urlbl-")
	if err != nil {
		return nil, err
	}
	s.closers = append(s.closers, func() error { return os.RemoveAll(dir) })
	if _, err := urlbl.Sync(dir, s.Config.URLTable); err != nil {
		s.Warn(err.Error())
	}
	return s.openURLList(dir), nil
}

func (s *Site) openURLList(dir string) *urlbl.List {
	list, err := urlbl.Open(dir)
	if err != nil {
		s.Warn(err.Error())
	}
	s.closers = append(s.closers, list.Close)
	return list
}

// Filter returns a filter for saved mail. urls may be nil for the site's own list.
func (s *Site) Filter(ctx context.Context, urls *urlbl.List) (*filter.Filter, error) {
	rules, err := filter.Build(s.Config, filter.NewDNS(s.Config, s.Warn))
	if err != nil {
		return nil, err
	}
	for _, fault := range rules.Faults {
		s.Warn(fault.Error())
	}
	state, err := s.Store(false)
	if err != nil {
		return nil, err
	}
	if urls == nil && s.Config.URLBL {
		if urls, err = s.URLList(false); err != nil {
			return nil, err
		}
	}
	model := bayes.NewModel(state)
	if s.Config.Bayes {
		if err := model.Sync(ctx); err != nil {
			s.Warn("Bayes is silent, since its lessons cannot be read: " + err.Error())
		}
	}
	return filter.New(rules, filter.Services{Store: state, URLs: urls, Bayes: model, Now: time.Now}), nil
}

// Close releases everything. Files that root has made are handed to the owner
// of WORKROOT, or the daemon could not open them.
func (s *Site) Close() (err error) {
	for i := len(s.closers) - 1; i >= 0; i-- {
		err = errors.Join(err, s.closers[i]())
	}
	info, statErr := os.Stat(s.Config.WorkRoot)
	if !s.wrote || os.Geteuid() != 0 || statErr != nil {
		return err
	}
	if owner, ok := info.Sys().(*syscall.Stat_t); ok && owner.Uid != 0 {
		err = errors.Join(err, HandOver(s.Config.WDBDir, int(owner.Uid), int(owner.Gid)))
	}
	return err
}

// HandOver gives root's files in a folder to a user. It follows no link out of
// the folder, and leaves alone files that have a second name elsewhere.
func HandOver(dir string, uid, gid int) error {
	if info, err := os.Lstat(dir); err != nil || !info.IsDir() {
		return nil
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	return fs.WalkDir(root.FS(), ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return nil // the daemon has removed it meanwhile
		}
		info, err := root.Lstat(path)
		if err != nil {
			return nil
		}
		if file, ok := info.Sys().(*syscall.Stat_t); ok && file.Uid == 0 && (info.IsDir() || file.Nlink == 1) {
			return root.Lchown(path, uid, gid)
		}
		return nil
	})
}

// Transport returns the way by which released mail reaches the MTA.
func Transport(c *config.Config) (quarantine.Transport, error) {
	if command := strings.Fields(c.ReleaseVia); len(command) > 0 && strings.Contains(command[0], "/") {
		return quarantine.Sendmail{Path: command[0], Args: command[1:]}, nil
	}
	address, err := socket.Parse(strings.TrimPrefix(c.ReleaseVia, "smtp:"))
	if err != nil || address.Network != "tcp" {
		return nil, c.Errorf("RELEASE_VIA", "%q is neither a command's path nor inet:PORT@HOST", c.ReleaseVia)
	}
	return quarantine.SMTP{Address: address.Address}, nil
}
