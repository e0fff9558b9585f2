package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Chromium is a headless browser that can reach nothing but this host.
type Chromium struct {
	DevTools string // the ws:// URL by which to drive it
	*Process
}

// StartChromium starts the browser that is on PATH, or else Debian's, with an
// empty profile.
func StartChromium(t testing.TB) *Chromium {
	t.Helper()
	profile := Dir(t)
	args := []string{
		"--headless", "--user-data-dir=" + profile, "--remote-debugging-port=0",
		"--no-first-run", "--disable-gpu", "--disable-dev-shm-usage", "--disable-crash-reporter", "--hide-scrollbars",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it refuses to start as root otherwise
	}
	cmd := findChromium(t).Command(append(args, "about:blank")...)
	cmd.Env = append(cmd.Env, "HOME="+profile, "TMPDIR="+profile)
	browser := &Chromium{Process: Start(t, cmd)}
	browser.Await(t, func() bool {
		_, announced, _ := strings.Cut(browser.Output(), "DevTools listening on ")
		url, _, whole := strings.Cut(announced, "\n")
		browser.DevTools = strings.TrimSpace(url)
		return whole
	})
	return browser
}

func findChromium(t testing.TB) Program {
	t.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return Program{Path: path}
		}
	}
	program := Tool(t, "chromium", "usr/lib/chromium/chromium")
	// Without the settings of fontconfig, which may be unpacked too, it finds no font.
	if fonts := filepath.Join(program.Root, "usr/share/fonts"); exists(fonts) {
		settings := filepath.Join(Dir(t), "fonts.conf")
		must(t, os.WriteFile(settings, []byte("<fontconfig><dir>"+fonts+"</dir><dir>/usr/share/fonts</dir></fontconfig>"), 0o644))
		program.Env = append(program.Env, "FONTCONFIG_FILE="+settings)
	}
	return program
}
