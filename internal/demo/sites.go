package demo

import (
	"strconv"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// Premises are a made-up site and its transmitter. The telephone numbers are from
// the ranges that Ofcom keeps for drama.
type premises struct {
	account, name, address string
	category               string
	times                  *view.Times
	format                 alarm.Format
	instructions           string
	// zones are numbered from 1. The first is always a fire detector, the second a
	// hold-up or call button, and the rest watch for intruders.
	zones      []string
	keyholders []string
}

// The places in town of those that the opening needs.
const (
	bakery = iota
	jeweller
	careHome
	coldStore
	school
	pumpingStation
	pharmacy
	library
)

var town = []premises{
	bakery: {
		account: "1001", name: "Millbrook Bakery", address: "14 Granary Lane, Aldermoor", category: "SP4", format: alarm.ContactID,
		instructions: "Bakers are on site from 03:30. For a fire signal, call the fire service first. The gas valve is left of the rear door.",
		zones:        []string{"Oven room heat detector", "Counter hold-up button", "Rear door", "Flour store"},
		keyholders:   []string{"Head baker", "Owner"},
	},
	jeweller: {
		account: "1002", name: "Lantern Row Jewellers", address: "3 Lantern Row, Aldermoor", category: alarm.CustomCategory, format: alarm.SIA,
		// It is strict enough for a visitor to see a path fail without a long wait.
		times:        &view.Times{Primary: 10, Standby: 3600, SteppedUp: 20, Mean: 10, P95: 15, Max: 30},
		instructions: "For a hold-up, call the police and do not ring the shop. Treat the loss of both paths as a confirmed intrusion.",
		zones:        []string{"Workshop smoke detector", "Counter hold-up button", "Strongroom vibration sensor", "Shop window"},
		keyholders:   []string{"Shop manager", "Director", "Guard response"},
	},
	careHome: {
		account: "1003", name: "Larchfield Care Home", address: "Larchfield Drive, Upper Aldermoor", category: "DP3", format: alarm.SIA,
		instructions: "38 residents, many of whom cannot walk. Staffed at all hours. Never wait to confirm a fire signal.",
		zones:        []string{"East wing smoke detector", "Day room call point", "Medicine store", "Garden door"},
		keyholders:   []string{"Nurse in charge", "Home manager"},
	},
	coldStore: {
		account: "1004", name: "Northgate Cold Store", address: "Unit 7, Northgate Trading Estate", category: "DP4", format: alarm.ContactID,
		instructions: "Stock spoils after two hours without power: call the refrigeration engineer for any mains failure. Ammonia plant on site.",
		zones:        []string{"Plant room smoke detector", "Freezer trapped-person button", "Loading bay shutter", "Office corridor"},
		keyholders:   []string{"Shift supervisor", "Refrigeration engineer", "Site manager"},
	},
	school: {
		account: "1005", name: "Kestrel Lane Primary School", address: "Kestrel Lane, Aldermoor", category: "SP3", format: alarm.SIA,
		instructions: "Cleaners work until 19:00 in term time. The caretaker lives opposite.",
		zones:        []string{"Kitchen heat detector", "Reception panic button", "Computer room", "Hall fire exit"},
		keyholders:   []string{"Caretaker", "Head teacher"},
	},
	pumpingStation: {
		account: "1006", name: "Fenny Drove Pumping Station", address: "Fenny Drove, 2 km east of the bypass", category: "SP6", format: alarm.FastFormat,
		instructions: "Unstaffed. Report any signal, and any loss of the path, to the water company's control room.",
		zones:        []string{"Fire", "Lone-worker button", "Intruder"},
		keyholders:   []string{"Control room", "Standby technician"},
	},
	pharmacy: {
		account: "1007", name: "Market Cross Pharmacy", address: "22 Market Cross, Aldermoor", category: "DP2", format: alarm.ContactID,
		instructions: "Controlled drugs on site. A keyholder must attend every intrusion, with the police if it is confirmed.",
		zones:        []string{"Dispensary smoke detector", "Dispensary hold-up button", "Drugs cabinet", "Front door"},
		keyholders:   []string{"Duty pharmacist", "Area manager"},
	},
	library: {
		account: "1008", name: "Aldermoor Library and Archive", address: "1 Quire Street, Aldermoor", category: "SP4", format: alarm.SIA,
		instructions: "Tell the fire service that the basement archive has gas suppression.",
		zones:        []string{"Archive aspirating detector", "Desk panic button", "Reading room", "Basement hatch"},
		keyholders:   []string{"Facilities officer", "Archivist"},
	},
	{
		account: "1009", name: "Tollgate Filling Station", address: "Tollgate Roundabout, Aldermoor bypass", category: "DP3", format: alarm.ContactID,
		instructions: "One attendant works alone from 22:00 to 06:00. For a hold-up, call the police first.",
		zones:        []string{"Forecourt call point", "Till hold-up button", "Tobacco store", "Cash machine"},
		keyholders:   []string{"Duty manager", "Regional security"},
	},
	{
		account: "1010", name: "Osier Wharf Data Centre", address: "Osier Wharf, Canal Road", category: "DP4", format: alarm.SIA,
		instructions: "The security desk is staffed at all hours. Ring it before anyone else.",
		zones:        []string{"Hall 1 aspirating detector", "Security desk panic button", "Perimeter fence", "Cable vault"},
		keyholders:   []string{"Security desk", "Duty engineer"},
	},
	{
		account: "1011", name: "Saddler's Yard Cycles", address: "5 Saddler's Yard, Aldermoor", category: "SP3", format: alarm.FastFormat,
		instructions: "Lithium batteries are charged in the workshop overnight.",
		zones:        []string{"Fire", "Hold-up button", "Intruder"},
		keyholders:   []string{"Owner"},
	},
	{
		account: "1012", name: "Heron Quay Hotel", address: "Heron Quay, Aldermoor", category: "SP5", format: alarm.ContactID,
		instructions: "64 bedrooms. The night porter has three minutes to check a fire signal; call the fire service if there is no answer.",
		zones:        []string{"Laundry smoke detector", "Reception panic button", "Wine cellar", "Staff entrance"},
		keyholders:   []string{"Night porter", "General manager"},
	},
}

func (p *premises) site() view.NewSite {
	site := view.NewSite{Name: p.name, Address: p.address, TimeZone: "Europe/London", Instructions: p.instructions}
	for i, name := range p.zones {
		site.Zones = append(site.Zones, view.Zone{Zone: strconv.Itoa(i + 1), Name: name})
	}
	for i, role := range p.keyholders {
		site.Keyholders = append(site.Keyholders, view.Keyholder{Name: role, Phone: "07700 900" + p.account[2:] + strconv.Itoa(i+1)})
	}
	return site
}
