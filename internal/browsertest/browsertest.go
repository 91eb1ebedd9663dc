// Package browsertest drives the console in a headless Chromium, for tests.
package browsertest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tocsin-arc/tocsin/internal/peer"
)

const patience = 90 * time.Second

// browser is shared by the tests that run at one time, and ends with the last.
var browser struct {
	sync.Mutex
	users int
	ctx   context.Context
	stop  func()
}

func share(t testing.TB) context.Context {
	t.Helper()
	program := peer.Find(t, "chromium", "chromium-browser", "google-chrome")
	browser.Lock()
	defer browser.Unlock()
	if browser.users == 0 {
		options := append(chromedp.DefaultExecAllocatorOptions[:],
			chromedp.ExecPath(program), chromedp.DisableGPU, chromedp.WSURLReadTimeout(patience),
			chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
			chromedp.Flag("no-sandbox", os.Geteuid() == 0))
		allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
		ctx, cancel := chromedp.NewContext(allocator)
		stop := func() { cancel(); release() }
		if err := chromedp.Do(ctx); err != nil {
			stop()
			t.Fatalf("starting %s: %v", program, err)
		}
		browser.ctx, browser.stop = ctx, stop
	}
	browser.users++
	t.Cleanup(func() {
		browser.Lock()
		defer browser.Unlock()
		if browser.users--; browser.users == 0 {
			browser.stop()
		}
	})
	return browser.ctx
}

// A Tab shows one page. A script error or a breach of the content security
// policy in it fails the test.
type Tab struct {
	t   testing.TB
	ctx context.Context
}

// watchdog runs before each page's scripts. Its findings outlast the page.
const watchdog = `{
	const report = (text) => { sessionStorage.faults = (sessionStorage.faults ?? "") + location.pathname + ": " + text + "\n"; };
	addEventListener("error", (e) => report(e.message ?? "cannot load " + (e.target.src ?? e.target.href)), true);
	addEventListener("unhandledrejection", (e) => report(e.reason?.stack ?? e.reason));
	addEventListener("securitypolicyviolation", (e) => report(e.violatedDirective + " refused " + e.blockedURI));
	window.confirm = () => true;
}`

// Open shows a URL in a tab with cookies of its own. It agrees to every confirm().
func Open(t testing.TB, url string) *Tab {
	t.Helper()
	return open(share(t), t, url, chromedp.WithNewBrowserContext())
}

// Beside shows a URL in a further tab with the same cookies.
func (b *Tab) Beside(url string) *Tab {
	b.t.Helper()
	return open(b.ctx, b.t, url)
}

func open(parent context.Context, t testing.TB, url string, options ...chromedp.ContextOption) *Tab {
	t.Helper()
	// A tab that is behind another draws nothing, so each has a window.
	ctx, cancel := chromedp.NewContext(parent, append(options, chromedp.WithNewWindow(true))...)
	t.Cleanup(cancel)
	if _, err := chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: watchdog}); err != nil {
		t.Fatalf("opening a tab: %v", err)
	}
	b := &Tab{t, ctx}
	b.Resize(1440, 900)
	b.Go(url)
	t.Cleanup(func() {
		if faults, _ := run(b, chromedp.Evaluate[string](`sessionStorage.faults ?? ""`)); faults != "" {
			t.Errorf("the browser reports:\n%s", faults)
		}
	})
	return b
}

func run[T any](b *Tab, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func must[T any](b *Tab, what string, action chromedp.Action[T]) T {
	b.t.Helper()
	result, err := run(b, action)
	if err != nil {
		b.fail(what, err)
	}
	return result
}

func (b *Tab) fail(what string, err error) {
	b.t.Helper()
	text, _ := run(b, chromedp.Evaluate[string](`location.href + "\n" + document.body.innerText.slice(0, 3000)`))
	b.t.Fatalf("%s: %v\nthe page is %s", what, err, text)
}

// Eval returns the value of a JavaScript expression, or of its promise.
func Eval[T any](b *Tab, expression string) T {
	b.t.Helper()
	return must(b, expression, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

// Go loads a URL.
func (b *Tab) Go(url string) {
	b.t.Helper()
	must(b, "loading "+url, chromedp.Navigate(url))
}

// Resize sets the size of the page.
func (b *Tab) Resize(width, height int64) {
	b.t.Helper()
	must(b, "resizing", chromedp.EmulateViewport(width, height))
}

// Until waits for a JavaScript expression to be true, on this page or a later one.
func (b *Tab) Until(expression string) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(40 * time.Millisecond) {
		holds, err := run(b, chromedp.Evaluate[bool](`document.readyState === "complete" && Boolean(`+expression+`)`))
		if holds {
			return
		}
		if time.Now().After(deadline) {
			b.fail("waiting for "+expression, err)
		}
	}
}

func visible(selector string) string {
	return fmt.Sprintf(`[...document.querySelectorAll(%q)].filter((e) => e.checkVisibility())`, selector)
}

// See waits for a visible element that matches the selector and contains the text.
func (b *Tab) See(selector, text string) {
	b.t.Helper()
	b.Until(fmt.Sprintf(`%s.some((e) => e.textContent.includes(%q))`, visible(selector), text))
}

// Gone waits until no visible element matches the selector.
func (b *Tab) Gone(selector string) {
	b.t.Helper()
	b.Until(visible(selector) + ".length === 0")
}

// Click waits for an element and clicks the middle of it with the mouse.
func (b *Tab) Click(selector string) {
	b.t.Helper()
	for range 5 {
		b.See(selector, "")
		at := Eval[[2]float64](b, fmt.Sprintf(aim, visible(selector), selector))
		must(b, "clicking "+selector, chromedp.MouseClickXY(at[0], at[1]))
		// An error means that the page is going, which only a hit can cause.
		if missed, _ := run(b, chromedp.Evaluate[bool](`window.missed === true`)); !missed {
			return
		}
	}
	b.fail("clicking "+selector, errors.New("something else is in the way"))
}

// aim returns where to click. A live page may move meanwhile, so a click that
// lands elsewhere is swallowed and noted.
const aim = `{
	const e = %s[0];
	e.scrollIntoView({ block: "center" });
	addEventListener("click", (click) => {
		window.missed = !click.target.closest(%q);
		if (window.missed) { click.preventDefault(); click.stopImmediatePropagation(); }
	}, { capture: true, once: true });
	const box = e.getClientRects()[0];
	[box.x + box.width / 2, box.y + box.height / 2];
}`

// Fill waits for a field and replaces its value.
func (b *Tab) Fill(selector, value string) {
	b.t.Helper()
	b.See(selector, "")
	Eval[bool](b, fmt.Sprintf(`{
		const e = %s[0];
		e.focus();
		e.value = %q;
		["input", "change"].every((type) => e.dispatchEvent(new Event(type, { bubbles: true })));
	}`, visible(selector), value))
}

// Press types keys into whatever has the focus. "\n" is Enter and "\x1b" is Escape.
func (b *Tab) Press(keys string) {
	b.t.Helper()
	for _, key := range strings.ReplaceAll(keys, "\n", "\r") {
		events := kb.Encode(key)
		// As with a real keyboard, a page that cancels the keydown must get no character.
		if len(events) == 3 {
			events[0].Text = events[1].Text
			events = slices.Delete(events, 1, 2)
		}
		for _, event := range events {
			if _, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, *event); err != nil {
				b.fail("typing "+keys, err)
			}
		}
	}
}

// Upload puts a file in a file input.
func (b *Tab) Upload(selector, file string) {
	b.t.Helper()
	must(b, "choosing "+file, chromedp.SetUploadFiles(chromedp.CSS(selector), []string{file}))
}

// Screenshot writes what the tab shows to a PNG file.
func (b *Tab) Screenshot(file string) {
	b.t.Helper()
	if err := os.WriteFile(file, must(b, "taking a screenshot", chromedp.CaptureScreenshot()), 0o600); err != nil {
		b.t.Fatal(err)
	}
}
