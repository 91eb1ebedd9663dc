package main

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

func TestEveryFlagIsAlsoAVariable(t *testing.T) {
	err := kong.Visit(newParser(t.Context(), new(commands)).Model, func(node kong.Visitable, next kong.Next) error {
		if flag, ok := node.(*kong.Flag); ok && flag.Name != "help" {
			want := "TOCSIN_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
			if !slices.Contains(flag.Envs, want) {
				t.Errorf("--%s is %v, and not %s", flag.Name, flag.Envs, want)
			}
		}
		return next(nil)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestEveryFlagOfServeIsInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	parsed, err := newParser(t.Context(), new(commands)).Parse([]string{"serve"})
	if err != nil {
		t.Fatal(err)
	}
	for _, flag := range parsed.Selected().Flags {
		if !strings.Contains(string(manual), "`--"+flag.Name) {
			t.Errorf("docs/configuration.md lacks --%s", flag.Name)
		}
	}
}

func TestEveryCommandHasExamplesThatParse(t *testing.T) {
	word := regexp.MustCompile(`"[^"]*"|'[^']*'|\S+`)
	err := kong.Visit(newParser(t.Context(), new(commands)).Model, func(node kong.Visitable, next kong.Next) error {
		command, ok := node.(*kong.Node)
		if !ok || command.Type != kong.CommandNode || command.Hidden {
			return next(nil)
		}
		examples := regexp.MustCompile(`(?m)(?:^\t|\| )tocsin (.*)$`).FindAllStringSubmatch(command.Detail, -1)
		if len(examples) == 0 {
			t.Errorf("%s has no example", command.FullPath())
		}
		for _, example := range examples {
			parser := newParser(t.Context(), new(commands))
			// Trace reads no file that an example names.
			if parsed, err := kong.Trace(parser, word.FindAllString(example[1], -1)); err != nil || parsed.Error != nil {
				t.Errorf("tocsin %s: %v, %v", example[1], err, parsed.Error)
			}
		}
		return next(nil)
	})
	if err != nil {
		t.Fatal(err)
	}
}
