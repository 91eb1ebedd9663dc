package bench

import (
	"fmt"
	"io"
	"time"
)

// progress shows the stage of a run and how far it has got.
type progress struct {
	to       io.Writer
	terminal bool
	began    time.Time
	name     string
	shown    time.Time
}

func (p *progress) stage(format string, args ...any) {
	p.name = fmt.Sprintf(format, args...)
	p.show("")
}

// say leaves a line standing.
func (p *progress) say(format string, args ...any) {
	if p.stage(format, args...); p.terminal {
		fmt.Fprintln(p.to)
	}
}

func (p *progress) count(done, of int) {
	pause := 15 * time.Second
	if p.terminal {
		pause = 200 * time.Millisecond
	}
	if time.Since(p.shown) >= pause {
		p.show(fmt.Sprintf(": %d %%", 100*int64(done)/int64(of)))
	}
}

func (p *progress) show(detail string) {
	p.clear()
	p.shown = time.Now()
	elapsed := int(p.shown.Sub(p.began).Seconds())
	fmt.Fprintf(p.to, "%2d:%02d %s%s", elapsed/60, elapsed%60, p.name, detail)
	if !p.terminal {
		fmt.Fprintln(p.to)
	}
}

func (p *progress) clear() {
	if p.terminal {
		fmt.Fprint(p.to, "\r\x1b[K")
	}
}
