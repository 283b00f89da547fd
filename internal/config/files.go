package config

import (
	"crypto/tls"
	"crypto/x509"

	"github.com/roamgate/roamgate/internal/text"
)

// readFile returns the content of the file that a key names.
func (c *Config) readFile(path string, file *string, remedy string) []byte {
	if !c.require(*file != "", path, "missing: %s", remedy) {
		return nil
	}
	c.resolve(file, "")
	content, err := text.ReadSecret(*file)
	c.require(err == nil, path, "%v: %s", err, remedy)
	return content
}

// readIdentity reads the cert_file and the key_file of a section.
func (c *Config) readIdentity(section string, certFile, keyFile *string, remedy string) (identity tls.Certificate) {
	if certificate, key := c.readFile(section+".cert_file", certFile, remedy), c.readFile(section+".key_file", keyFile, remedy); certificate != nil && key != nil {
		var err error
		identity, err = tls.X509KeyPair(certificate, key)
		c.require(err == nil, section+".cert_file", "%v", err)
	}
	return identity
}

func (c *Config) readAuthorities(path string, file *string, remedy string) *x509.CertPool {
	pool := x509.NewCertPool()
	if pem := c.readFile(path, file, remedy); pem != nil {
		c.require(pool.AppendCertsFromPEM(pem), path, "%s holds no certificate in PEM", *file)
	}
	return pool
}
