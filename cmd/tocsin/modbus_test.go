//go:build unix

package main

import (
	"fmt"
	"net"
	"net/http"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/simonvetter/modbus"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/peer"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
)

const pymodbusRead = `
import sys
from pymodbus.client import ModbusTcpClient
c = ModbusTcpClient("127.0.0.1", port=int(sys.argv[1]), timeout=60)
print(c.read_input_registers(1, 1, slave=1).registers[0], c.read_discrete_inputs(19, 1, slave=1).bits[0])`

func TestThreeModbusMastersSeeAnAlarmAndItsRestore(t *testing.T) {
	t.Parallel()
	mbpoll, python := peer.Find(t, "mbpoll"), peer.Python(t, "pymodbus.client")
	node, address := rig.Start(t, "--database-url", pgtest.URL(t)), rig.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	units := rig.NewFleet(t, node).Add(2, rig.SP6)
	rig.Must(t, node.API.Do(t.Context(), http.MethodPost, "/outputs", view.NewOutput{
		Type: "modbus-server", Listen: address, SiteIDs: []view.ID{units[1].SiteID, units[0].SiteID},
		Settings: view.Settings{"acknowledge": []byte("true")},
	}))
	master, err := modbus.NewClient(&modbus.ClientConfiguration{URL: "tcp://" + address, Timeout: rig.Patience})
	rig.Must(t, err)
	rig.Must(t, master.Open())
	defer master.Close()

	expect := func(state alarm.ConditionSet) {
		t.Helper()
		rig.Await(t, fmt.Sprint("slot 1 shows ", state.List()), func() bool {
			registers, err := master.ReadRegisters(0, 2, modbus.INPUT_REGISTER)
			return err == nil && slices.Equal(registers, []uint16{0, uint16(state)})
		})
		// mbpoll counts from 1.
		said, err := exec.Command(mbpoll, "-1", "-o", "10", "-t", "3", "-r", "2", "-p", port, "127.0.0.1").CombinedOutput()
		if err != nil || !regexp.MustCompile(fmt.Sprintf(`\[2\]:\s+%d\b`, state)).Match(said) {
			t.Errorf("mbpoll: %v\n%s", err, said)
		}
		said, err = exec.Command(python, "-c", pymodbusRead, port).CombinedOutput()
		if err != nil || !strings.EqualFold(string(said), fmt.Sprintln(uint16(state), state.Has(alarm.Intrusion))) {
			t.Errorf("pymodbus: %v\n%s", err, said)
		}
	}
	units[0].Raise()
	expect(alarm.Intrusion.Bit() | alarm.Unacknowledged.Bit())
	units[0].Raise()
	expect(alarm.Unacknowledged.Bit())
	rig.Must(t, master.WriteCoil(19, true))
	expect(0)
	if audit := fmt.Sprint(rig.List[view.AuditEntry](t, node.API, "/audit")); !strings.Contains(audit, "Modbus master at 127.0.0.1") {
		t.Errorf("the audit log has %s", audit)
	}
}
