//go:build unix

package postgres

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// serveBuild stands in for the repository. Its build has the shape of a real one:
// programs, a library and a link to it. The programs only print a version.
func serveBuild(t *testing.T, damage func(jar []byte) []byte) (url, sum string) {
	txz, err := os.ReadFile("testdata/build.txz")
	if err != nil {
		t.Fatal(err)
	}
	var jar bytes.Buffer
	files := zip.NewWriter(&jar)
	file, _ := files.Create("postgres-linux-x86_64.txz")
	_, _ = file.Write(txz)
	files.Close()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(damage(jar.Bytes()))
	}))
	t.Cleanup(server.Close)
	return archiveURL(server.URL, thisPlatform()), fmt.Sprintf("%x", sha256.Sum256(jar.Bytes()))
}

func TestDownloadInstallsTheBuild(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "cache", "postgresql")
	url, sum := serveBuild(t, bytes.Clone)
	if err := install(t.Context(), url, sum, dir); err != nil {
		t.Fatal(err)
	}
	if major, err := binaryVersion(t.Context(), filepath.Join(dir, "bin")); major != 17 {
		t.Errorf("version %d, %v", major, err)
	}
	if text, err := os.ReadFile(filepath.Join(dir, "lib", "libpq.so.5")); string(text) != "library\n" {
		t.Errorf("the link leads to %q, %v", text, err)
	}
}

func TestDamagedDownloadLeavesNothing(t *testing.T) {
	cache := t.TempDir()
	// With a byte after its end, it would still unpack.
	url, sum := serveBuild(t, func(jar []byte) []byte { return append(jar, 0) })
	err := install(t.Context(), url, sum, filepath.Join(cache, "postgresql"))
	if left, _ := os.ReadDir(cache); err == nil || !strings.Contains(err.Error(), "checksum") || len(left) > 0 {
		t.Errorf("got %v, and %v is left", err, left)
	}
}

func TestArchiveStaysInItsFolder(t *testing.T) {
	var archive bytes.Buffer
	files := tar.NewWriter(&archive)
	_ = files.WriteHeader(&tar.Header{Name: "../outside", Typeflag: tar.TypeReg, Mode: 0o644})
	files.Close()
	if err := unpackTar(tar.NewReader(&archive), t.TempDir()); err == nil {
		t.Error("a file was written outside the folder")
	}
}
