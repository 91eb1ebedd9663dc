package pki

import (
	"crypto/x509"
	"errors"
	"os"
)

// Save writes two new PEM files, the key's readable by its owner alone.
func (id Identity) Save(certificateFile, keyFile string) error {
	certificate, key, err := id.PEM()
	if err != nil {
		return err
	}
	return writeAll(newFile{keyFile, key, private}, newFile{certificateFile, certificate, public})
}

// SaveSigned writes a certificate to two new PEM files: alone, and with its CA's as PKCS #7.
func SaveSigned(certificate, ca *x509.Certificate, certificateFile, pkcs7File string) error {
	both, err := encodePKCS7(certificate, ca)
	if err != nil {
		return err
	}
	return writeAll(newFile{certificateFile, EncodeCertificate(certificate.Raw), public}, newFile{pkcs7File, both, public})
}

const private, public os.FileMode = 0o600, 0o644

type newFile struct {
	name string
	data []byte
	mode os.FileMode
}

// writeAll writes every file or none. It replaces none, since a CA's key cannot be made again.
func writeAll(files ...newFile) error {
	if len(files) == 0 {
		return nil
	}
	first := files[0]
	f, err := os.OpenFile(first.name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, first.mode)
	if err != nil {
		return err
	}
	_, err = f.Write(first.data)
	if err = errors.Join(err, f.Close()); err == nil {
		err = writeAll(files[1:]...)
	}
	if err != nil {
		return errors.Join(err, os.Remove(first.name))
	}
	return nil
}
