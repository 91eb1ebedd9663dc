package device

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/internal/paneltext"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// A Site is one of the output's.
type Site = bridge.Site

const (
	// A site's number is its slot plus one, and is the instance of its zone. Its
	// points and inputs have that times stride, plus the number of their condition.
	stride = 100
	// maxSites is how many sites fit the instance numbers.
	maxSites = bacnet.AnyInstance/stride - 1

	maxSiteName = 120
)

// A kind is a kind of alarm, for which each site has a Life Safety Point.
type kind struct {
	condition alarm.Condition
	state     bacnet.LifeSafetyState
	class     int
}

// kinds are in the order of their numbers. A zone shows the first that holds.
var kinds = [...]kind{
	{alarm.Fire, bacnet.StateAlarm, lifeSafety},
	{alarm.Panic, bacnet.StateHoldup, lifeSafety},
	{alarm.Medical, bacnet.StateAlarm, lifeSafety},
	{alarm.Intrusion, bacnet.StateAlarm, propertySafety},
	{alarm.Tamper, bacnet.StateTamper, propertySafety},
	{alarm.Technical, bacnet.StateSupervisory, propertySafety},
	{alarm.Trouble, bacnet.StateFault, trouble},
	{alarm.Mains, bacnet.StateEmergencyPower, trouble},
	{alarm.Battery, bacnet.StateFault, trouble},
	{alarm.PathFault, bacnet.StateFault, trouble},
	{alarm.AllPathsLost, bacnet.StateFault, trouble},
}

// conditions are numbered from 1 in this order, and each has a Binary Input.
var conditions = alarm.Conditions()

// eventState is that of a point of this kind while it is active.
func (k kind) eventState() bacnet.EventState {
	if k.class == lifeSafety {
		return bacnet.LifeSafetyAlarm
	}
	return bacnet.Offnormal
}

func words(c alarm.Condition) string { return strings.ReplaceAll(string(c), "_", " ") }

type site struct {
	id     int64
	number uint32
	name   string
	state  alarm.SiteState
	// histories is nil until a point has had an alarm.
	histories *[len(kinds)]history
	silenced  uint32
}

func newSite(s Site) *site {
	return &site{id: s.ID, number: uint32(s.Slot + 1), name: clip(paneltext.Decode(s.Name), maxSiteName)}
}

// clip cuts text to at most n bytes of whole characters.
func clip(text string, n int) string {
	if len(text) <= n {
		return text
	}
	for n = max(n, 0); n > 0 && !utf8.RuneStart(text[n]); {
		n--
	}
	return text[:n]
}

// An object is any of the device's. Only the fields that suit its type are set.
type object struct {
	id        bacnet.ObjectID
	site      *site
	condition alarm.Condition
	// kind is a point's index in kinds.
	kind int
}

func (s *site) zone() object {
	return object{id: bacnet.ObjectID{Type: bacnet.LifeSafetyZone, Instance: s.number}, site: s}
}

func (s *site) member(t bacnet.ObjectType, c alarm.Condition, kind int) object {
	return object{bacnet.ObjectID{Type: t, Instance: s.number*stride + uint32(slices.Index(conditions, c)) + 1}, s, c, kind}
}

func (s *site) point(kind int) object {
	return s.member(bacnet.LifeSafetyPoint, kinds[kind].condition, kind)
}

var objectsPerSite = 1 + len(kinds) + len(conditions)

// object returns the site's objects in turn: the zone, the points, the inputs.
func (s *site) object(i int) object {
	switch {
	case i == 0:
		return s.zone()
	case i <= len(kinds):
		return s.point(i - 1)
	}
	return s.member(bacnet.BinaryInput, conditions[i-1-len(kinds)], 0)
}

// name is unique in the device, since it begins with the site's number.
func (o object) name() string {
	name := fmt.Sprintf("%d %s", o.site.number, o.site.name)
	switch o.id.Type {
	case bacnet.LifeSafetyPoint:
		return name + ": " + words(o.condition)
	case bacnet.BinaryInput:
		return name + ": " + words(o.condition) + " input"
	}
	return name
}

func (o object) active() bool { return o.site.state.Active.Has(o.condition) }

// A reading is the Present_Value and Status_Flags of one of a site's objects.
type reading struct {
	value  uint32
	status bacnet.Flags
}

func (o object) reading() (r reading) {
	switch {
	case o.id.Type == bacnet.LifeSafetyZone:
		if i := slices.IndexFunc(kinds[:], func(k kind) bool { return o.site.state.Active.Has(k.condition) }); i >= 0 {
			r.value = uint32(kinds[i].state)
		}
		if o.site.state.Active.Has(alarm.AllPathsLost) {
			r.status = bacnet.InFault
		}
	case !o.active():
	case o.id.Type == bacnet.LifeSafetyPoint:
		r = reading{uint32(kinds[o.kind].state), bacnet.InAlarm}
	default:
		r.value = 1
	}
	return r
}

type siteIndex struct {
	byID map[int64]*site
	// ordered is sorted by number.
	ordered []*site
	// crowded is set once a site has had no number.
	crowded bool
	// digest changes with any site's number or name, and revision counts its changes.
	digest   uint64
	revision uint32
}

func (x *siteIndex) search(number uint32) (int, bool) {
	return slices.BinarySearchFunc(x.ordered, number, func(s *site, n uint32) int { return cmp.Compare(s.number, n) })
}

func (x *siteIndex) numbered(number uint32) *site {
	if i, ok := x.search(number); ok {
		return x.ordered[i]
	}
	return nil
}

// place adds or renames a site, and leaves its state alone. It returns nil for a
// site beyond maxSites.
func (x *siteIndex) place(given Site) (s *site, changed bool) {
	if given.Slot >= maxSites {
		x.crowded = true
		return nil, false
	}
	fresh := newSite(given)
	switch s = x.byID[given.ID]; {
	case s == nil:
		s = fresh
		i, _ := x.search(s.number)
		x.byID[s.id], x.ordered = s, slices.Insert(x.ordered, i, s)
	case s.name == fresh.name:
		return s, false
	default:
		x.digest ^= digest(s.zone().name())
		s.name = fresh.name
	}
	x.digest ^= digest(s.zone().name())
	return s, true
}

func digest(name string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(name))
	return h.Sum64()
}

// find returns the object of a site with the given identifier.
func (x *siteIndex) find(id bacnet.ObjectID) (object, bool) {
	number := id.Instance / stride
	if id.Type == bacnet.LifeSafetyZone {
		number = id.Instance
	}
	return x.numbered(number).first(func(o object) bool { return o.id == id })
}

func (x *siteIndex) named(name string) (object, bool) {
	prefix, _, _ := strings.Cut(name, " ")
	number, _ := strconv.ParseUint(prefix, 10, 32)
	return x.numbered(uint32(number)).first(func(o object) bool { return o.name() == name })
}

// first may be called on a nil site, which has no objects.
func (s *site) first(matches func(object) bool) (object, bool) {
	for i := 0; s != nil && i < objectsPerSite; i++ {
		if o := s.object(i); matches(o) {
			return o, true
		}
	}
	return object{}, false
}

// Points returns the point list of a device with the given sites, with a header row.
func Points(sites []Site) [][]string {
	rows := [][]string{{"site_id", "site", "condition", "object_type", "instance", "object_name", "notification_class"}}
	types := map[bacnet.ObjectType]string{
		bacnet.LifeSafetyZone: "life-safety-zone", bacnet.LifeSafetyPoint: "life-safety-point", bacnet.BinaryInput: "binary-input",
	}
	for _, given := range sites {
		s := newSite(given)
		for i := 0; given.Slot < maxSites && i < objectsPerSite; i++ {
			o, class := s.object(i), ""
			if o.id.Type == bacnet.LifeSafetyPoint {
				class = fmt.Sprint(classTraits[kinds[o.kind].class].number)
			}
			rows = append(rows, []string{
				fmt.Sprint(s.id), given.Name, string(o.condition), types[o.id.Type], fmt.Sprint(o.id.Instance), o.name(), class,
			})
		}
	}
	return rows
}
