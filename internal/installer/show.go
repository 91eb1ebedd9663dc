package installer

import (
	"cmp"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/tocsin-arc/tocsin/internal/view"
)

const timeLayout = "2006-01-02 15:04:05 MST"

// printf prints one line. Names and panels' words in it cannot steer the terminal.
func (w *Wizard) printf(format string, args ...any) {
	fmt.Fprintln(w.Out, strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, fmt.Sprintf(format, args...)))
}

// update prints a line unless it is the last that was printed under its heading.
func (w *Wizard) update(heading, format string, args ...any) {
	if line := fmt.Sprintf(format, args...); w.shown[heading] != line {
		w.shown[heading] = line
		w.printf("%s", line)
	}
}

// show prints what has changed.
func (w *Wizard) show(c view.Commissioning) {
	if w.shown["step"] != string(c.Step) {
		w.shown = map[string]string{"step": string(c.Step), "test": w.shown["test"]}
		w.printf("")
		w.printf("== %s", c.Step.Title())
	}
	if c.TestUntil.IsZero() {
		w.update("test", "  ! The site is NOT in test mode, so signals raise real alarms. Enter t to renew it.")
	} else {
		w.update("test", "The site is in test mode until %s.", c.TestUntil.Local().Format(timeLayout))
	}
	switch c.Step {
	case view.StepConnect:
		w.showPaths(c.Paths)
	case view.StepWalk:
		for _, item := range c.Walk {
			w.update(fmt.Sprint(item.Area, "/", item.Zone, "/", cmp.Or(string(item.Condition), item.Description)), "%s", walkLine(item))
		}
	default:
		for _, check := range c.Checks {
			if check.Step == c.Step && check.Result != view.Waiting {
				w.update(check.Name, "%s", checkLine(check))
			}
		}
	}
	if c.Step == view.StepWalk {
		c.Prompt += " Press Enter when you have finished."
	}
	if !c.Ready || c.Step != view.StepReview {
		w.update("prompt", "%s", c.Prompt)
	}
}

func (w *Wizard) showPaths(paths []view.PathProgress) {
	for _, p := range paths {
		for _, m := range p.Milestones {
			if heading := string(p.Name) + m.Name; m.Reached.IsZero() {
				delete(w.shown, heading)
			} else {
				w.update(heading, "  [x] %s path: %s", p.Name, strings.ToLower(m.Name))
			}
		}
		if p.Advice == "" {
			delete(w.shown, string(p.Name))
		} else {
			w.update(string(p.Name), "  ! %s path: %s", p.Name, p.Advice)
		}
	}
}

func walkLine(item view.WalkItem) string {
	var parts []string
	if item.Zone != "" {
		parts = append(parts, strings.TrimSpace("Zone "+item.Zone+" "+item.ZoneName))
	}
	if !item.Seen() {
		return "  [ ] " + strings.Join(parts, "")
	}
	line := "  [x] " + strings.Join(append(parts, item.Description), ": ")
	if !item.Arrived.IsZero() && !item.Restored.IsZero() {
		line += ", restored"
	}
	return line
}

func checkLine(c view.Check) string {
	line := fmt.Sprintf("  %-10s  %s", c.Result, c.Name)
	if c.Timed() {
		line += fmt.Sprintf(": %v (limit %v)", c.Measured.Duration(), c.Limit.Duration())
	}
	if c.Detail != "" {
		line += ": " + c.Detail
	}
	return line
}

func (w *Wizard) certificate(c view.Commissioning) {
	t := c.Transmitter
	w.printf("")
	w.printf("== Commissioning certificate %s: %s", c.ID, c.Verdict)
	w.printf("Site         %s", strings.TrimSuffix(t.SiteName+", "+c.SiteAddress, ", "))
	w.printf("Transmitter  %s, account %s, category %s, %s", t.ID, t.Account, t.Category, t.Protocol)
	w.printf("Finished     %s by %s, after %v", c.Finished.Local().Format(timeLayout), c.FinishedBy, c.Finished.Sub(c.Started).Round(time.Second))
	for _, p := range c.Paths {
		line := fmt.Sprintf("Path         %s, from %s", p.Name, p.Address)
		if p.DeviceID != "" {
			line += fmt.Sprintf(", polling every %v, Device ID %s", p.Interval.Duration(), p.DeviceID)
		}
		w.printf("%s", line)
	}
	w.printf("Checks")
	for _, check := range c.Checks {
		w.printf("%s", checkLine(check))
	}
	if len(c.Walk) > 0 {
		w.printf("Walk test")
	}
	for _, item := range c.Walk {
		w.printf("%s", walkLine(item))
	}
	w.printf("The console has it for printing at /transmitters/%s/certificate.", t.ID)
}

// drawQR puts two rows of modules in each line of text.
func (w *Wizard) drawQR(rows []string) {
	blocks := []rune(" ▄▀█")
	for y := 0; y < len(rows); y += 2 {
		line := make([]rune, len(rows[y]))
		for x := range line {
			i := 0
			if rows[y][x] == '1' {
				i += 2
			}
			if y+1 < len(rows) && strings.HasPrefix(rows[y+1][min(x, len(rows[y+1])):], "1") {
				i++
			}
			line[x] = blocks[i]
		}
		if w.Colour {
			fmt.Fprintf(w.Out, "  \x1b[30;107m%s\x1b[0m\n", string(line))
		} else {
			fmt.Fprintf(w.Out, "  %s\n", string(line))
		}
	}
}
