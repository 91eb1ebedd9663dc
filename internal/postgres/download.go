package postgres

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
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

// pinnedSums are the SHA-256 sums of the build's archives, by platform. A sum that
// came from the repository would show damage, but not substitution.
var pinnedSums = map[string]string{
	"linux-amd64":          "646f3269075d1a23904127374e3cdbcef96beb32979fedee25d835877400fcbe",
	"linux-arm64v8":        "e02f27ff50ff2d90b6541d54f3f108505aacd84ea53c2890e976a684bfea2752",
	"linux-amd64-alpine":   "7122386c7f7a089568f05720ada63448093d4065abbc0a89e6dc660851a53e3c",
	"linux-arm64v8-alpine": "f9cf1d22dd98bfdb63738846c330f2b9f18adc39c927b3a082d0ccbe51a0efa1",
	"darwin-amd64":         "fb70f783928e77c3d6ef5ca8ed644f1ac502f740fcfc032a375c8347820f2bdd",
	"darwin-arm64v8":       "e9d3398e10c2ec926395498b03e75ad1a24eeaed82895e756a7e173b202cf6de",
	"windows-amd64":        "06ced3b3267c569ffb3f85544aac0075926dd81bf78bd5247abb1aa9fe994d6b",
}

// download returns the folder of the pinned build's programs, fetching it once.
func (c *Cluster) download(ctx context.Context) (string, error) {
	dir := filepath.Join(c.config.Dir, "postgresql-"+pinnedVersion)
	if os.Geteuid() == 0 {
		// The server's account must be able to reach its programs by name.
		dir = filepath.Join("/var/cache/tocsin", filepath.Base(dir))
	}
	if _, err := os.Stat(dir); err != nil {
		platform := thisPlatform()
		sum, ok := pinnedSums[platform]
		if !ok {
			return "", fmt.Errorf("no build is pinned for %s", platform)
		}
		c.log.Info("PostgreSQL is not installed; downloading it", "version", pinnedVersion, "to", dir)
		if err := install(ctx, archiveURL(repository, platform), sum, dir); err != nil {
			return "", err
		}
	}
	bin := filepath.Join(dir, "bin")
	_, err := binaryVersion(ctx, bin)
	return bin, err
}

func thisPlatform() string {
	platform := runtime.GOOS + "-" + strings.Replace(runtime.GOARCH, "arm64", "arm64v8", 1)
	if _, err := os.Stat("/etc/alpine-release"); err == nil {
		platform += "-alpine"
	}
	return platform
}

func archiveURL(repository, platform string) string {
	return fmt.Sprintf("%s/%[2]s/%[3]s/%[2]s-%[3]s.jar", repository, "embedded-postgres-binaries-"+platform, pinnedVersion)
}

// install unpacks the archive at url as dir, which appears whole or not at all.
func install(ctx context.Context, url, sum, dir string) error {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	jar, err := get(ctx, url)
	if err != nil {
		return err
	}
	if got := fmt.Sprintf("%x", sha256.Sum256(jar)); got != sum {
		return fmt.Errorf("%s has the checksum %s, and not the pinned %s", url, got, sum)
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
