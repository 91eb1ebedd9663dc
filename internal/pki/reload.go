package pki

import (
	"crypto/tls"
	"log/slog"
	"os"
	"sync"
	"time"
)

// ServerConfig returns the TLS settings of a server whose certificate is read
// again when its files change, so that renewing it needs no restart.
func ServerConfig(certificateFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	r := &reloader{files: [2]string{certificateFile, keyFile}}
	if err := r.refresh(); err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			r.mu.Lock()
			defer r.mu.Unlock()
			if err := r.refresh(); err != nil {
				log.Warn("keeping the old TLS certificate, as the new one cannot be used", "error", err)
			}
			return r.current, nil
		},
	}, nil
}

type reloader struct {
	files [2]string

	mu       sync.Mutex
	modified [2]time.Time
	current  *tls.Certificate
}

// refresh fails once for each change that leaves the files unusable.
func (r *reloader) refresh() error {
	var modified [2]time.Time
	for i, name := range r.files {
		if info, err := os.Stat(name); err == nil {
			modified[i] = info.ModTime()
		}
	}
	if r.current != nil && modified == r.modified {
		return nil
	}
	r.modified = modified
	pair, err := tls.LoadX509KeyPair(r.files[0], r.files[1])
	if err == nil {
		r.current = &pair
	}
	return err
}
