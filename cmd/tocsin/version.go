package main

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// release is set by the linker in a build for distribution.
var release string

type versionCommand struct{}

func (*versionCommand) Help() string {
	return `Example:

	tocsin version`
}

func (*versionCommand) Run() error {
	_, err := fmt.Printf("tocsin %s, %s, %s/%s\n", version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}

func version() string {
	if release != "" {
		return release
	}
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		return build.Main.Version
	}
	return "(devel)"
}
