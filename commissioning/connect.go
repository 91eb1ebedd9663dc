package commissioning

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// patience is how long nothing may happen before a path counts as stuck.
const patience = 20 * time.Second

// The causes that silence suggests, besides those that the receiver sees.
const (
	nothingReceived record.Cause = "nothing_received"
	stalled         record.Cause = "stalled"
	fellSilent      record.Cause = "fell_silent"
	notListening    record.Cause = "not_listening"
)

var never time.Time

func connect(s record.Survey) (paths []view.PathProgress, checks []view.Check, prompt string) {
	if !s.Transmitter.Decommissioned.IsZero() {
		return []view.PathProgress{}, []view.Check{{Name: "In service", Result: view.Waiting}}, "This transmitter has been decommissioned."
	}
	var needsSecret bool
	for _, path := range s.Transmitter.Paths {
		p := progress(s, path)
		paths, needsSecret = append(paths, p), needsSecret || p.NeedsSecret
		checks = append(checks, view.Check{Name: capital(string(p.Name)) + " path in service", Result: passedIf(p.Ready), Detail: p.Security})
	}
	switch {
	case !has(checks, view.Waiting):
		prompt = "The transmitter is connected and supervised."
	case s.Transmitter.Protocol == alarm.DC09:
		prompt = fmt.Sprintf("Set the panel to report by SIA DC-09 to %s as account %s, and have it send a test.", reach(s.Receiver), s.Transmitter.Account)
	case needsSecret:
		prompt = fmt.Sprintf("Get each path's secret and enter it in the transmitter, which reports to %s.", reach(s.Receiver))
	default:
		prompt = fmt.Sprintf("Waiting for the transmitter to report to %s.", reach(s.Receiver))
	}
	return paths, checks, prompt
}

// reach words a listening address for somebody who must dial it.
func reach(listening string) string {
	switch address, err := netip.ParseAddrPort(listening); {
	case err != nil:
		return "the receiver"
	case address.Addr().IsUnspecified():
		return fmt.Sprintf("port %d of the receiver", address.Port())
	}
	return listening
}

func capital(word string) string { return strings.ToUpper(word[:1]) + word[1:] }

func progress(s record.Survey, path view.Path) view.PathProgress {
	seen := s.Paths[path.Name]
	p := view.PathProgress{
		Name: path.Name, Ready: !seen.Established.IsZero() && path.State == alarm.PathOK,
		Milestones: []view.Milestone{
			{Name: "First contact", Reached: seen.Contacted}, {Name: "Identity", Reached: seen.Identified},
			{Name: "Keys", Reached: seen.Keyed}, {Name: "Supervision", Reached: seen.Established},
		},
		DeviceID: fmt.Sprintf("%X", seen.DeviceID),
	}
	if !seen.Contacted.IsZero() {
		p.Address = path.Address
	}
	switch dc09 := s.Transmitter.DC09; {
	case dc09 != nil:
		// A panel's first frame shows its identity and its key at once.
		p.Milestones, p.Security = []view.Milestone{p.Milestones[0], p.Milestones[3]}, "Not encrypted"
		if dc09.Encrypted {
			p.Security = "AES"
		}
	case seen.Established.IsZero():
		p.NeedsSecret = !path.SecretExpires.After(s.Now) && !s.ByCertificate
	default:
		p.Security, p.Interval = fmt.Sprintf("%v, %v", ts50136.Cipher(seen.Cipher), ts50136.Hash(seen.Hash)), path.Interval
	}
	if !p.Ready {
		cause, advice := diagnose(s, path, p.NeedsSecret)
		p.Cause, p.Advice = string(cause), advice
	}
	return p
}

// diagnose returns the likely reason why a path is not in service, if it is time to look for one.
func diagnose(s record.Survey, path view.Path, needsSecret bool) (record.Cause, string) {
	seen, dc09 := s.Paths[path.Name], s.Transmitter.Protocol == alarm.DC09
	latest := cmp.Or(seen.Keyed, seen.Identified, seen.Contacted)
	switch {
	case dc09 && s.Receiver == "":
		return notListening, "This receiver takes no SIA DC-09. Ask the centre to start it with --dc09."
	case s.Refusal != nil:
		return record.Cause(s.Refusal.Reason), fmt.Sprintf("A frame from %s was refused: %s", s.Refusal.From.Addr(), s.Refusal.Explanation)
	case !seen.Established.IsZero():
		return fellSilent, "This path was in service and has fallen silent. Check the transmitter's power and connection."
	case !path.SecretExpires.IsZero() && !path.SecretExpires.After(s.Now):
		return record.ExpiredSecret, "The secret has expired. Get a new one."
	case needsSecret:
		return "", ""
	case seen.Hitch != "":
		return seen.Hitch, explain(s, path.Name, seen)
	case latest.IsZero() && s.Now.Sub(s.StepBegan) >= patience:
		return nothingReceived, silence(s)
	case !latest.IsZero() && s.Now.Sub(latest) >= patience:
		return stalled, "The transmitter began and then stopped, so the receiver's answers may not be reaching it. Check its firewall and signal, and restart it."
	}
	return "", ""
}

func explain(s record.Survey, path alarm.PathName, seen record.PathSurvey) string {
	switch seen.Hitch {
	case record.WrongKey:
		return fmt.Sprintf("The transmitter at %s has this path's handle but the wrong key. Enter the key again, and check that it is not the other path's.", seen.HitchFrom)
	case record.DeviceIDInUse:
		return "This Device ID is already in use by another transmitter. If the unit was moved, decommission its old entry; if it was cloned, give it an ID of its own."
	case record.PollTooSlow:
		limit := s.Transmitter.Times.Primary
		if path == alarm.Alternative {
			limit = s.Transmitter.Times.Standby
		}
		return fmt.Sprintf("The transmitter polls too slowly for a reporting time of %v. Set it to poll every %v.", limit.Duration(), (limit.Duration() / 3).Truncate(100*time.Millisecond))
	case record.NoCommonSuite:
		return "The transmitter offers no cipher or hash that the receiver accepts. Set it to AES-256 and SHA-256."
	case record.CertificateOutOfDate:
		return fmt.Sprintf("The transmitter at %s showed a certificate that has expired or is not valid yet. Get a new one from its manufacturer, or use a secret.", seen.HitchFrom)
	case record.CertificateUntrusted:
		return fmt.Sprintf("The transmitter at %s showed a certificate that no trusted CA vouches for. Ask the centre to add its manufacturer's CA, or use a secret.", seen.HitchFrom)
	case record.ExpiredSecret:
		return "The secret has expired. Get a new one."
	}
	return "The receiver refused the transmitter at " + seen.HitchFrom + "."
}

func silence(s record.Survey) string {
	switch address, err := netip.ParseAddrPort(s.Receiver); {
	case err == nil && address.Addr().IsLoopback():
		return fmt.Sprintf("Nothing has been received. The receiver listens on %s, which only its own machine can reach.", s.Receiver)
	case s.ByCertificate:
		return "Nothing has been received under the registered X.509 name. Check the name, the address of the receiver's DTLS port, and that the manufacturer's CA is trusted."
	case s.Transmitter.Protocol == alarm.DC09:
		return "Nothing has been received. Check the receiver's address and port, the account, and the panel's connection."
	}
	return "Nothing has been received. Check the receiver's address and port, the handle, and that UDP can leave the site."
}
