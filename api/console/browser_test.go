package console_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/api/console"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/browsertest"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

// logIn opens the queue as a new user, and waits for it to be live.
func logIn(t testing.TB, s *apitest.Server, name string, role view.Role) *browsertest.Tab {
	t.Helper()
	user, _ := s.User(t, name, role)
	tab := browsertest.Open(t, s.Link(t, user))
	tab.See("#link", "Live")
	return tab
}

func TestTwoOperatorsHandleAnAlarmFromItsDatagramToItsClosing(t *testing.T) {
	t.Parallel()
	c := centretest.New(t, withPages)
	transmitter, config := c.Transmitter(t, "SP2")
	apitest.Call[view.Site](t, c.Admin, http.MethodPatch, "/sites/"+transmitter.SiteID.String(), view.SiteChange{
		Name: new("Depot " + markup), Address: new("1 Example Road"), Instructions: new("Use the side gate."),
		Zones: []view.Zone{{Zone: "1", Name: "Loading bay"}}, Keyholders: []view.Keyholder{{Name: "Duty manager"}, {Name: "Caretaker"}},
	})
	panel := centretest.Open(t, config)
	send := func(signal string) {
		_, err := panel.Deliver(centretest.Context(t), spt.Event{Format: alarm.SIA, Payload: []byte("#" + transmitter.Account + "|N" + signal)})
		centretest.Must(t, err)
	}
	first, second := logIn(t, c.Server, "Desk 1", view.Operator), logIn(t, c.Server, "Desk 2", view.Operator)
	first.See("#queue", "No open alarms")
	browsertest.Eval[bool](first, `{
		const start = OscillatorNode.prototype.start;
		OscillatorNode.prototype.start = function (at) { window.sounded = true; start.call(this, at); };
		true;
	}`)

	send("BA01^<b id=injected>x^")
	first.See(".alarm.new", "Depot "+markup)
	first.Press("j")
	for _, text := range []string{"Loading bay", "1 Example Road", "Use the side gate.", "<b id=injected>x"} {
		first.See(".pane", text)
	}
	first.See(".keyholders li:nth-child(2)", "Caretaker")
	first.Until(`window.sounded && !document.getElementById("injected")`)

	second.Click(".alarm")
	second.See("#actions", "Claim")
	first.Press("c")
	second.See("#actions", "Desk 1 is handling")
	second.Gone("[data-key=a], [data-key=c]")
	first.See("#actions", "Release")
	first.Press("a")
	second.See(".alarm.acknowledged", "Desk 1")
	second.Gone("#waiting")

	// A more urgent alarm takes the top of the queue, and neither the selection nor the note.
	first.Press("nCalled the ")
	send("FA02")
	first.See(".alarm:first-child", "Fire")
	first.Press("manager")
	first.Until(`document.activeElement.value === "Called the manager" && document.querySelector(".pane.intrusion")`)
	first.Press("\x1bk")
	first.See(".pane.fire", "")
	first.Until(`document.getElementById("note").value === ""`)
	first.Press("j")
	first.Until(`document.querySelector(".pane.intrusion #note")?.value === "Called the manager"`)
	first.Press("n\n")
	second.See(".history", "Called the manager")
	first.Until(`document.getElementById("note").value === ""`)

	first.Press("\x1bx")
	first.Click("input[value=false_alarm]")
	send("BR01")
	first.See(".pane > header", "Restored")
	first.Click("#closing .primary")
	first.Gone(".alarm.intrusion, .pane")
	second.See(".pane", "False alarm")
	closed := apitest.Get[view.Page[view.Alarm]](t, c.Admin, "/alarms?state=closed").Items
	if len(closed) != 1 || closed[0].ClosedBy != "Desk 1" || closed[0].Outcome != "false_alarm" {
		t.Errorf("the closed alarms are %+v", closed)
	}

	// The sound stays on from page to page, without another touch.
	second.Click(`.pane a[href^="/transmitters/"]`)
	second.See("h1", "Transmitter")
	second.See("#sound", "Sound on")
	second.Click("[data-open=command]")
	second.Click("#command .primary")
	second.See("#commands tbody", "Done")
}

// A line lies between a browser and the server, and can be cut or made to hang.
type line struct {
	server       http.Handler
	cut, hanging atomic.Bool
}

func (l *line) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	l.server.ServeHTTP(lineWriter{w, l, r}, r)
}

type lineWriter struct {
	http.ResponseWriter
	line    *line
	request *http.Request
}

func (w lineWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w lineWriter) Write(p []byte) (int, error) {
	if w.line.hanging.Load() {
		<-w.request.Context().Done()
	} else if !w.line.cut.Load() {
		return w.ResponseWriter.Write(p)
	}
	panic(http.ErrAbortHandler)
}

func TestTheConsoleSaysWhenItCannotBeTrusted(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	panel := s.Panel(t, "Depot", "0042")
	l := &line{server: s.API}
	front := httptest.NewServer(l)
	t.Cleanup(front.Close)
	user, _ := s.User(t, "Desk 1", view.Operator)
	tab := browsertest.Open(t, strings.Replace(s.Link(t, user), s.URL, front.URL, 1))
	tab.See("#link", "Live")
	if ms := browsertest.Eval[int](tab, `import("/static/stream.js").then((m) => m.silence)`); ms > 4000 {
		t.Errorf("the console waits %d ms for a heartbeat, which leaves too little of 5 s", ms)
	}

	for i, fault := range []*atomic.Bool{&l.hanging, &l.cut} {
		began := time.Now()
		fault.Store(true)
		tab.See("#lost", "No connection")
		t.Log("noticed after", time.Since(began))
		tab.Until(`document.title.startsWith("OFFLINE")`)
		s.Signal(t, panel, alarm.Event{Condition: alarm.Fire, Point: fmt.Sprint(i), Description: fmt.Sprint("Missed ", i)})
		fault.Store(false)
		tab.See(".alarm", fmt.Sprint("Missed ", i))
		tab.Gone("#lost")
	}

	s.Receiver.SetReady(errors.New("the disk is full"))
	tab.See("#unready", "the disk is full")
	s.Receiver.SetReady(nil)
	tab.Gone("#unready")

	apitest.Call[view.User](t, s.Admin, http.MethodPatch, "/users/"+user.ID.String(), view.UserChange{Disabled: new(true)})
	tab.See("#ended", "logged out")
}

func TestTheQueueOutlastsALimitOfRate(t *testing.T) {
	t.Parallel()
	var limited atomic.Bool
	s := apitest.New(t, func(c *api.Config) {
		c.Pages = func(behind http.Handler) http.Handler {
			return console.New(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if limited.Load() {
					http.Error(w, `{"status": 429, "detail": "wait a moment"}`, http.StatusTooManyRequests)
					return
				}
				behind.ServeHTTP(w, r)
			}))
		}
	})
	tab := logIn(t, s, "Desk 1", view.Operator)

	limited.Store(true)
	s.Signal(t, s.Panel(t, "Depot", "0042"), alarm.Event{Condition: alarm.Fire, Description: "Missed"})
	tab.See("#lost", "No connection")
	limited.Store(false)
	tab.See(".alarm", "Missed")

	limited.Store(true)
	tab.Go(s.URL + "/")
	tab.See("#main", "keeps trying")
	limited.Store(false)
	tab.See(".alarm", "Missed")
}

// breakAnswers makes the API's answers break off after their headers, while window.breaking is set.
const breakAnswers = `window.breaking = true; window.broken = 0;
const whole = fetch;
window.fetch = async (address, options) => {
	if (!window.breaking || !address.startsWith("/api/")) return whole(address, options);
	window.broken++;
	return new Response(new ReadableStream({ start: (body) => body.error(new Error("cut")) }));
}; true`

func TestAlarmsAreCountedAgainAfterAnAnswerBreaksOff(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	tab := logIn(t, s, "Desk 1", view.Operator)
	browsertest.Eval[bool](tab, breakAnswers)
	s.Signal(t, s.Panel(t, "Depot", "0042"), alarm.Event{Condition: alarm.Fire})
	tab.Until("window.broken > 0")
	browsertest.Eval[bool](tab, "window.breaking = false")
	tab.See("#waiting", "1 new alarm")
}

func TestTabsShareOneStream(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	tab := logIn(t, s, "Desk 1", view.Operator)
	for range 6 { // With a stream each, these would take all of the browser's connections.
		tab.Beside(s.URL+"/").See("#link", "Live")
	}
	s.Signal(t, s.Panel(t, "Depot", "0042"), alarm.Event{Condition: alarm.Fire, Description: "Fire"})
	tab.Click(".alarm")
	tab.Click("[data-key=a]")
	tab.See(".alarm.acknowledged", "Depot")
}

func TestEveryPageRunsCleanlyAndFitsAPhone(t *testing.T) {
	t.Parallel()
	s := newTour(t)
	tab := logIn(t, s.Server, "Supervisor", view.Administrator)
	tab.Resize(390, 800)
	for path := range s.pages {
		tab.Go(s.URL + path)
		if browsertest.Eval[bool](tab, `Boolean(document.getElementById("injected"))`) {
			t.Errorf("%s lets markup through", path)
		}
		if browsertest.Eval[bool](tab, `[document.documentElement, main].some((e) => e.scrollWidth > e.clientWidth)`) {
			t.Errorf("%s is wider than a phone", path)
		}
	}
	tab.Go(s.URL + "/events")
	tab.Fill("[name=since]", "2020-01-05T09:30")
	tab.Fill("[name=condition]", "fire")
	tab.Click("#filters .primary")
	tab.Until(`location.search && document.querySelectorAll("tbody tr").length === 1 && filters.since.value === "2020-01-05T09:30"`)
	tab.Go(s.URL + "/events")
	csv := browsertest.Eval[string](tab, `fetch(document.querySelector("a[download]").href).then((r) => r.text())`)
	if !strings.Contains(csv, ",'=1+1") {
		t.Errorf("the panel's formula is not text in the download:\n%s", csv)
	}
}

func TestTheChosenThemeLastsFromPageToPage(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	tab := logIn(t, s, "Desk 1", view.Operator)
	const ink = `getComputedStyle(document.querySelector("h1")).color`
	system := browsertest.Eval[string](tab, ink)
	tab.Click("#theme")
	tab.Go(s.URL + "/sites")
	tab.Until(fmt.Sprintf("%s !== %q", ink, system))
	tab.Click("#theme")
	tab.Until(fmt.Sprintf("%s === %q", ink, system))
}

func TestTheFirstAdministratorSetsUpASiteAndAColleague(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	link, err := s.API.SetupLink(t.Context())
	centretest.Must(t, err)
	const password = "a long enough password"
	tab := browsertest.Open(t, s.URL+link)
	tab.Fill("[name=name]", "Supervisor")
	tab.Press("\t" + password + "\t" + password + "\n")
	tab.Click("#logout")
	tab.See("h1", "Log in")

	tab.Go(s.URL + "/sites")
	tab.Fill("[name=name]", "Supervisor")
	tab.Press("\twrong\n")
	tab.See(".refusal", "")
	tab.Fill("[name=password]", password)
	tab.Press("\n")
	tab.Click("[data-open=new-site]")
	tab.Press("Depot\n")
	tab.See("h1", "Depot")

	tab.Click("[data-open=edit-keyholders]")
	for _, keyholder := range []string{"Caretaker\t01", "Duty manager\t02"} {
		tab.Click("[data-add-row=keyholders]")
		tab.Press(keyholder)
	}
	tab.Click("[data-row]:last-child [data-raise-row]")
	tab.Click("#edit-keyholders .primary")
	tab.See(".keyholders li:first-child", "Duty manager")
	tab.Click("[data-open=test-mode]")
	tab.Click("#test-mode .primary")
	tab.See("#testing", "In test mode")
	site := apitest.Get[view.Site](t, s.Admin, "/sites/1")
	if len(site.Keyholders) != 2 || site.Keyholders[0].Phone != "02" || site.TestUntil.IsZero() {
		t.Errorf("the site is %+v", site)
	}
	tab.Click("#testing button")
	tab.Gone("#testing")

	tab.Click("[data-open=new-transmitter]")
	tab.Press("0042\n")
	tab.Click("[data-open=x509]")
	tab.Press("example.com:7\n")
	tab.Until(`document.querySelector("#x509 input").defaultValue === "example.com:7"`)

	tab.Go(s.URL + "/users")
	tab.Click("[data-open=new-user]")
	tab.Press("Desk 1\n")
	tab.Click(`#user-2 [data-show=issued]`)
	tab.Until(`document.querySelector("#issued[open] code")?.textContent`)
	tab.Click("#issued [data-close]")
	tab.Until(`document.querySelector("#issued code").textContent === ""`)
	tab.Click(`#user-2 [data-open=edit-2]`)
	tab.Fill("#edit-2 [name=role]", "viewer")
	tab.Click("#edit-2 .primary")
	tab.See("#user-2", "Viewer")
	tab.Click(`#user-2 [data-show=login-link]`)
	tab.See("#login-link", s.URL+"/login/")
	tab.Go(browsertest.Eval[string](tab, `document.querySelector("#login-link code").textContent`))
	tab.See(".top", "Desk 1")
}
