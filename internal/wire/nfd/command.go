package nfd

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// The prefixes that commands go to.
const (
	// LocalPrefix reaches the forwarder over a local face.
	LocalPrefix = "/localhost/nfd"
	// RemotePrefix reaches a neighbour that allows remote registration.
	RemotePrefix = "/localhop/nfd"
	// RoutingPrefix reaches the local routing daemon, NLSR or ndnd dv.
	RoutingPrefix = "/localhost/nlsr"
)

// MaxPrefixLen bounds the components in a route, FIB or strategy prefix.
const MaxPrefixLen = 32

const (
	typeAppParameters = 36
	typeSignedInfo    = 44
	typeSignatureType = 27
	typeSignedNonce   = 38
	typeSignedTime    = 40
)

// Name joins one of the prefixes above and a command or dataset, such as
// "rib/register" or "faces/list".
func Name(prefix, path string) ndn.Name {
	name := ndn.MustParseName(prefix)
	for part := range strings.SplitSeq(path, "/") {
		name = name.Append(ndn.Generic(part))
	}
	return name
}

// Component wraps a record as the name component that follows a command, or
// faces/query.
func Component(r Record) ndn.Component {
	return ndn.Component{Type: ndn.TypeGeneric, Value: Append(nil, r)}
}

// Command returns a command Interest in the v0.3 format, signed with a digest.
// Its Name is complete, so it is the name of the reply.
//
//	nfd.Command(nfd.LocalPrefix, "rib/register", &nfd.Parameters{Name: &prefix}, time.Now())
func Command(prefix, path string, p *Parameters, now time.Time) ndn.Interest {
	return Sign(Name(prefix, path).Append(Component(p)), nil, now)
}

// Sign returns a v0.3 signed Interest with the given application parameters.
func Sign(name ndn.Name, parameters []byte, now time.Time) ndn.Interest {
	info := tlv.AppendUint(nil, typeSignatureType, 0)
	info = tlv.Append(info, typeSignedNonce, binary.BigEndian.AppendUint64(nil, rand.Uint64()))
	info = tlv.AppendUint(info, typeSignedTime, uint64(now.UnixMilli()))

	signed := tlv.Append(tlv.Append(name.Clone(), typeAppParameters, parameters), typeSignedInfo, info)
	signature := sha256.Sum256(signed)
	i := ndn.Interest{Name: name, Parameters: parameters, SignatureInfo: info, SignatureValue: signature[:], Nonce: rand.Uint32()}
	// Encoding adds the parameters digest to the name, and what Append wrote decodes.
	_ = i.Decode(i.Append(nil))
	return i
}

// ParseCommand reads the parameters from a command's name. Both signed formats
// put them in the fifth component, and differ only in what follows.
func ParseCommand(name ndn.Name) (*Parameters, error) {
	c := name.At(4)
	if c.Type != ndn.TypeGeneric {
		return nil, errors.New("the name holds no ControlParameters")
	}
	p := new(Parameters)
	if err := Decode(c.Value, p); err != nil {
		return nil, fmt.Errorf("malformed ControlParameters: %w", err)
	}
	return p, nil
}

// ParseResponse reads the content of the Data that answered a command. A
// refusal is an error too, and comes with the response.
func ParseResponse(content []byte) (Response, error) {
	var r Response
	if err := Decode(content, &r); err != nil {
		return Response{}, fmt.Errorf("malformed ControlResponse: %w", err)
	}
	return r, r.Err()
}

// Product starts the version that tierfwd reports, and is the module that
// holds the datasets of its own.
const Product = "tierfwd"

// ExtraName names one of tierfwd's own datasets. The argument goes into one
// component, so that a version or segment at its end stays part of it.
func ExtraName(dataset string, argument ndn.Name) ndn.Name {
	return Name(LocalPrefix, Product).Append(ndn.Generic(dataset), ndn.Component{Type: ndn.TypeGeneric, Value: argument})
}
