//go:build linux

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/tocsin-arc/tocsin/internal/peer"
	"github.com/tocsin-arc/tocsin/internal/rig"
)

const (
	unitFile    = "deploy/systemd/tocsin.service"
	envFile     = "deploy/systemd/tocsin.env"
	composeFile = "docker-compose.yml"
	installPage = "docs/install.md"
)

// matches returns what the pattern's groups match in a file of the tree. Finding
// nothing fails, so that a file cannot slip out of its checks.
func matches(t *testing.T, file, pattern string) (groups [][]string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(peer.Root(t), file))
	rig.Must(t, err)
	for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(string(text), -1) {
		groups = append(groups, match[1:])
	}
	if groups == nil {
		t.Fatalf("%s has nothing like %s", file, pattern)
	}
	return groups
}

func TestDeployedVariablesSetUpAReceiver(t *testing.T) {
	for _, file := range []string{unitFile, envFile, "Dockerfile", composeFile, installPage} {
		t.Run(file, func(t *testing.T) {
			for _, setting := range matches(t, file, `(TOCSIN_\w+)(?:=|: )"?([^\s"`+"`]+)") {
				t.Setenv(setting[0], setting[1])
			}
			var given commands
			parsed, err := newParser(t.Context(), &given).Parse([]string{"serve"})
			rig.Must(t, err)
			rig.Must(t, given.Serve.validate())
			for _, name := range matches(t, file, `(TOCSIN_\w+)`) {
				if !slices.ContainsFunc(parsed.Flags(), func(f *kong.Flag) bool { return slices.Contains(f.Envs, name[0]) }) {
					t.Errorf("serve does not read %s", name[0])
				}
			}
		})
	}
}

func TestDeployedCommandsParse(t *testing.T) {
	for file, pattern := range map[string]string{
		unitFile:     `^Exec\w+=/usr/bin/tocsin (.*)`,
		"Dockerfile": `CMD \[(?:"/usr/bin/tocsin", )?(.*)\]`,
		composeFile:  `/usr/bin/tocsin, (.*)\]`,
		installPage:  `^    (?:.*\.env )?tocsin (.*)`,
	} {
		for _, line := range matches(t, file, pattern) {
			args := strings.Fields(strings.NewReplacer(`"`, "", ",", "").Replace(line[0]))
			if parsed, err := kong.Trace(newParser(t.Context(), new(commands)), args); err != nil || parsed.Error != nil {
				t.Errorf("%s: tocsin %v: %v, %v", file, args, err, parsed.Error)
			}
		}
	}
}

func TestImageGetsTheSourceAndACompilerForIt(t *testing.T) {
	image, module := matches(t, "Dockerfile", `^FROM golang:(\S+)`), matches(t, "go.mod", `^go (\d+\.\d+)`)
	if image[0][0] != module[0][0] {
		t.Errorf("the Dockerfile has Go %s, and go.mod %s", image[0][0], module[0][0])
	}
	sent := slices.Concat(matches(t, ".dockerignore", `^!(.*)`)...)
	packages, err := exec.Command("go", "list", "-deps").Output()
	rig.Must(t, err)
	for name := range strings.FieldsSeq(string(packages)) {
		below, ours := strings.CutPrefix(name, "github.com/tocsin-arc/tocsin/")
		if top, _, _ := strings.Cut(below, "/"); ours && !slices.Contains(sent, top) {
			t.Errorf(".dockerignore keeps %s from the builder", below)
		}
	}
}

func TestLinkerStampsTheVariableThatVersionPrints(t *testing.T) {
	for _, file := range []string{"Dockerfile", "tools/dist"} {
		// The linker ignores a name that does not exist.
		matches(t, "cmd/tocsin/version.go", "^var "+matches(t, file, `-X main\.(\w+)=`)[0][0]+" string")
	}
}

func TestComposeHasNoDefaultPassword(t *testing.T) {
	for _, value := range matches(t, composeFile, `^ *\w*PASSWORD: (.*)`) {
		if !strings.HasPrefix(value[0], "${POSTGRES_PASSWORD:?") {
			t.Errorf("a password is %s", value[0])
		}
	}
}

func TestPackageHoldsWhatTheUnitAndTheManualPageName(t *testing.T) {
	dpkg, tree, out := peer.Find(t, "dpkg-deb"), t.TempDir(), t.TempDir()
	for _, name := range []string{"README.md", "docs"} {
		rig.Must(t, os.Symlink(filepath.Join(peer.Root(t), name), filepath.Join(tree, name)))
	}
	rig.Must(t, os.CopyFS(filepath.Join(tree, "deploy"), os.DirFS(filepath.Join(peer.Root(t), "deploy"))))
	for _, name := range []string{"tocsin", "tocsin.1", "THIRD-PARTY-NOTICES", "deploy/prometheus/tocsin.token"} {
		rig.Must(t, os.WriteFile(filepath.Join(tree, name), nil, 0o600))
	}
	if said, err := exec.Command(filepath.Join(peer.Root(t), "tools/dist-deb"), tree, "1.0.0-rc.1", "amd64", out).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}
	contents, err := exec.Command(dpkg, "--contents", filepath.Join(out, "tocsin_1.0.0~rc.1_amd64.deb")).Output()
	rig.Must(t, err)
	if strings.Contains(string(contents), "tocsin.token") {
		t.Error("the package holds the token that operating.md has put beside the alert rules")
	}
	named := matches(t, unitFile, `^(?:ExecStart=|EnvironmentFile=|Documentation=file://)(\S+)`)
	named = append(named, matches(t, "cmd/tocsin/man.go", `^\.IR? (/(?:etc|usr)/\S+)`)...)
	for _, path := range append(named, []string{"/usr/share/man/man1/tocsin.1.gz"}) {
		if !strings.Contains(string(contents), " ."+path[0]+"\n") {
			t.Errorf("the package lacks %s:\n%s", path[0], contents)
		}
	}
}
