package rct

// MasterCipher returns the best accepted of the ciphers that a transmitter offers
// for its master key, so that commissioning by X.509 keeps to the same policy.
func (r *Receiver) MasterCipher(offered []uint8) (chosen uint8, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	cipher, ok := choose(encrypting(r.engine.ciphers), offered)
	return uint8(cipher), ok
}
