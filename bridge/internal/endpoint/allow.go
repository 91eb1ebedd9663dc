package endpoint

import (
	"fmt"
	"net/netip"
)

// Allowed reads the addresses and networks of an output's allow setting.
func Allowed(allow []string) (networks []netip.Prefix, err error) {
	for _, entry := range allow {
		prefix, err := netip.ParsePrefix(entry)
		if addr, notAddr := netip.ParseAddr(entry); notAddr == nil {
			prefix, err = addr.Unmap().Prefix(addr.Unmap().BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("%.60q in allow is neither an IP address nor a network such as 192.0.2.0/24", entry)
		}
		networks = append(networks, prefix)
	}
	return networks, nil
}
