package postgres

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/xi2/xz"
)

// The build to fetch, from those of the zonky embedded-postgres-binaries project.
// fergusstrange/embedded-postgres fetches the same ones, but only as a step of
// running a server of its own on a TCP port.
const (
	pinnedMajor   = 17
	pinnedVersion = "17.5.0"
	repository    = "https://repo1.maven.org/maven2/io/zonky/test/postgres"

	maxDownload     = 256 << 20
	downloadTimeout = 10 * time.Minute
)

// download returns the folder of the pinned build's programs, fetching it once.
func (c *Cluster) download(ctx context.Context) (string, error) {
	dir := filepath.Join(c.config.Dir, "postgresql-"+pinnedVersion)
	if os.Geteuid() == 0 {
		// The server's account must be able to reach its programs by name.
		dir = filepath.Join("/var/cache/tocsin", filepath.Base(dir))
	}
	if _, err := os.Stat(dir); err != nil {
		c.log.Info("PostgreSQL is not installed; downloading it", "version", pinnedVersion, "to", dir)
		if err := install(ctx, archiveURL(repository), dir); err != nil {
			return "", err
		}
	}
	bin := filepath.Join(dir, "bin")
	_, err := binaryVersion(ctx, bin)
	return bin, err
}

func archiveURL(repository string) string {
	platform := runtime.GOOS + "-" + strings.Replace(runtime.GOARCH, "arm64", "arm64v8", 1)
	if _, err := os.Stat("/etc/alpine-release"); err == nil {
		platform += "-alpine"
	}
	return fmt.Sprintf("%s/%[2]s/%[3]s/%[2]s-%[3]s.jar", repository, "embedded-postgres-binaries-"+platform, pinnedVersion)
}

// install unpacks the archive at url as dir, which appears whole or not at all.
func install(ctx context.Context, url, dir string) error {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	want, err := get(ctx, url+".sha256")
	if err != nil {
		return err
	}
	jar, err := get(ctx, url)
	if err != nil {
		return err
	}
	if sum := sha256.Sum256(jar); !bytes.HasPrefix(want, []byte(hex.EncodeToString(sum[:]))) {
		return fmt.Errorf("%s does not match its checksum", url)
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return err
	}
	partial, err := os.MkdirTemp(filepath.Dir(dir), partialPrefix)
	if err != nil {
		return err
	}
	defer os.RemoveAll(partial)
	if err := errors.Join(os.Chmod(partial, 0o755), unpackJar(jar, partial)); err != nil {
		return fmt.Errorf("unpack %s: %w", url, err)
	}
	return os.Rename(partial, dir)
}

func get(ctx context.Context, url string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", url, response.Status)
	}
	return io.ReadAll(http.MaxBytesReader(nil, response.Body, maxDownload))
}

// unpackJar unpacks the one .txz file that such a jar holds.
func unpackJar(jar []byte, dir string) error {
	files, err := zip.NewReader(bytes.NewReader(jar), int64(len(jar)))
	if err != nil {
		return err
	}
	for _, file := range files.File {
		if !strings.HasSuffix(file.Name, ".txz") {
			continue
		}
		compressed, err := file.Open()
		if err != nil {
			return err
		}
		defer compressed.Close()
		plain, err := xz.NewReader(compressed, 0)
		if err != nil {
			return err
		}
		return unpackTar(tar.NewReader(plain), dir)
	}
	return errors.New("it holds no .txz file")
}

func unpackTar(archive *tar.Reader, dir string) error {
	// A Root refuses names and links that lead out of dir.
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		name := filepath.Clean(header.Name)
		if err := root.MkdirAll(filepath.Dir(name), 0o755); err != nil {
			return err
		}
		switch header.Typeflag {
		case tar.TypeSymlink:
			err = root.Symlink(header.Linkname, name)
		case tar.TypeLink:
			err = root.Link(header.Linkname, name)
		case tar.TypeReg:
			var content []byte
			if content, err = io.ReadAll(http.MaxBytesReader(nil, io.NopCloser(archive), maxDownload)); err == nil {
				err = root.WriteFile(name, content, header.FileInfo().Mode().Perm()&0o755)
			}
		}
		if err != nil {
			return err
		}
	}
}
