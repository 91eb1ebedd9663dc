package main

import (
	"fmt"
	"strings"

	"github.com/alecthomas/kong"
)

// manCommand prints the manual page for tools/dist. The page is made from the help,
// so that the two cannot disagree.
type manCommand struct{}

func (*manCommand) Run(parsed *kong.Context) error {
	_, err := fmt.Print(manPage(parsed.Model))
	return err
}

func manPage(app *kong.Application) string {
	var page strings.Builder
	item := func(name, text string) { fmt.Fprintf(&page, ".TP\n.B %s\n%s\n", roff(name), roff(text)) }

	description, commandLines, _ := strings.Cut(app.Help, "\n\nExamples:\n\n")
	fmt.Fprintf(&page, manOpening, roff(description))
	var serve *kong.Node
	for _, command := range app.Leaves(true) {
		item(command.Path(), command.Help)
		if command.Path() == "serve" {
			serve = command
		}
	}
	page.WriteString(".SH OPTIONS\nThese are the flags of serve, demo and doctor.\n")
	for _, flag := range serve.Flags {
		name := flag.String()
		if flag.Tag.Negatable != "" {
			name += ", --no-" + flag.Name
		}
		item(name, flag.Help)
	}
	fmt.Fprintf(&page, manClosing, roff(strings.ReplaceAll(commandLines, "\t", "")))
	return page.String()
}

// roff makes text print as it is. A bare hyphen may become a dash that no shell takes,
// and a line that starts with a full stop or an apostrophe would be a request.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "\n", "\n\\&").Replace(text)
}

const manOpening = `.TH TOCSIN 1
.nh
.ad l
.SH NAME
tocsin \- alarm receiving centre
.SH SYNOPSIS
.B tocsin
.I command
.RI [ flags ]
.SH DESCRIPTION
%s
.SH COMMANDS
With
.BR \-\-help ,
each lists its arguments and flags, and gives examples.
`

const manClosing = `.SH EXIT STATUS
0 for success, 2 for a bad command line and 1 for any other failure.
.SH FILES
.TP
.I /etc/tocsin/tocsin.env
The settings of the systemd service.
.TP
.I /var/lib/tocsin/tocsin.key
Its key file. No backup can be restored without it, so keep a copy elsewhere.
.SH EXAMPLES
.nf
%s
.fi
.SH SEE ALSO
The full manual starts at
.IR /usr/share/doc/tocsin/README.md .
`
