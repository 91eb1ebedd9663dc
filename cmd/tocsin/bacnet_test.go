//go:build unix

package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/tocsin-arc/tocsin/internal/peer"
	"github.com/tocsin-arc/tocsin/internal/rig"
)

func TestBACnetCertificateCommands(t *testing.T) {
	t.Parallel()
	peer.Find(t, "openssl")
	binary := rig.Binary(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata/bacnet",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
			return nil
		},
	})
}
