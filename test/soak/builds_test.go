//go:build soak

package soak

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"chkmail/test/harness"
)

const (
	// lastRelease is the commit from which the soak upgrades.
	lastRelease = "939be3c"
	repository  = "../.."
)

func run(t *testing.T, dir string, command ...string) {
	t.Helper()
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
}

// earlierRelease returns a folder in the user's cache with the tree of lastRelease, and "chkmail" built in it.
func earlierRelease(t *testing.T) string {
	cache, err := os.UserCacheDir()
	must(t, err)
	tree := filepath.Join(cache, "chkmail-test", "release-"+lastRelease)
	if _, err := os.Stat(tree + "/chkmail"); err == nil {
		return tree
	}
	archive := harness.Dir(t) + "/release.tar"
	if out, err := exec.Command("git", "-C", repository, "archive", "-o", archive, lastRelease).CombinedOutput(); err != nil {
		t.Fatalf("the soak upgrades from commit %s, which this checkout's history lacks; "+
			`run it in a full clone, or after "git fetch --unshallow": %v: %s`, lastRelease, err, out)
	}
	must(t, os.MkdirAll(tree, 0o755))
	run(t, tree, "tar", "-xf", archive)
	run(t, tree, "go", "build", "-trimpath", "-buildvcs=false", "-o", "building", "./cmd/chkmail")
	must(t, os.Rename(tree+"/building", tree+"/chkmail"))
	return tree
}

// buildWithAliasFault returns a build of this tree that takes a recipient as
// refused whenever the MTA names the mailer "error", as lastRelease does.
func buildWithAliasFault(t *testing.T) string {
	const (
		file     = "milter/route.go"
		function = "func (r route) refusal() string {\n"
		fault    = `if r.mailer == "error" { return "5.1.1" };`
	)
	source, err := os.ReadFile(filepath.Join(repository, file))
	must(t, err)
	if !strings.Contains(string(source), function) {
		t.Fatalf("%s no longer has %q, where the fault goes", file, function)
	}
	dir := harness.Dir(t)
	must(t, os.WriteFile(dir+"/faulty.go", []byte(strings.Replace(string(source), function, function+fault, 1)), 0o644))
	overlay, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{file: dir + "/faulty.go"}})
	must(t, err)
	must(t, os.WriteFile(dir+"/overlay.json", overlay, 0o644))
	run(t, repository, "go", "build", "-overlay", dir+"/overlay.json", "-o", dir+"/chkmail", "./cmd/chkmail")
	return dir + "/chkmail"
}
