package signature

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/packet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/store/policyfile"
	"git-update-hook/internal/testkit/gittest"
)

const payload = "tree 1\n\nmessage\n"

// A gnupg is a GnuPG home whose clock stands at a day of January 2020.
type gnupg struct {
	*gittest.Repo
	day int
}

func newGnuPG(t *testing.T) *gnupg {
	gittest.NeedProgram(t, "gpg", "gnupg")
	t.Parallel()
	home := &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	home = home.With("GNUPGHOME=" + home.Dir)
	t.Cleanup(func() { home.Run("gpgconf", "--kill", "all") })
	return &gnupg{home, 1}
}

func (g *gnupg) feed(input string, args ...string) string {
	clock := fmt.Sprintf("--faked-system-time=202001%02dT000000!", g.day)
	return g.Feed(input, "gpg", append([]string{"-q", "--no-tty", "--yes", "--pinentry-mode=loopback", "--passphrase=", "--trust-model=always", clock}, args...)...)
}

func (g *gnupg) run(args ...string) string {
	return g.feed("", append([]string{"--batch"}, args...)...)
}

// output returns the bytes that gpg writes.
func (g *gnupg) output(input string, args ...string) string {
	g.feed(input, append([]string{"-o", g.Path("output")}, args...)...)
	data, err := os.ReadFile(g.Path("output"))
	require.NoError(g.T, err)
	return string(data)
}

// newest returns the fingerprint of the last key or subkey of that name.
func (g *gnupg) newest(name string) string {
	listing := g.run("--with-colons", "-k", name)
	return listing[strings.LastIndex(listing, "fpr:::::::::")+12:][:40]
}

func (g *gnupg) key(name, algorithm, usage, expiry string, options ...string) string {
	g.run(append(options, "--quick-gen-key", name, algorithm, usage, expiry)...)
	return g.newest(name)
}

func (g *gnupg) subkey(key, expiry string) string {
	g.run("--quick-add-key", key, "ed25519", "sign", expiry)
	return g.newest(key)
}

func (g *gnupg) edit(key, answers string) {
	g.feed(answers+"save\n", "--command-fd=0", "--edit-key", key)
}
func (g *gnupg) armored(key string) string { return g.output("", "-a", "--export", key) }
func (g *gnupg) binary(key string) string  { return g.output("", "--export", key) }

func (g *gnupg) revocation(args ...string) string {
	return g.output("y\n1\n\ny\n", append([]string{"--command-fd=0", "-a"}, args...)...)
}

func (g *gnupg) sign(key string, options ...string) Signed {
	return Signed{payload, g.output(payload, append(options, "-u", key+"!", "-bsa")...)}
}

// verifierFor loads a policy with these users from a directory with these files.
func verifierFor(t *testing.T, users string, files map[string]string) *Verifier {
	dir := &gittest.Repo{T: t, Dir: t.TempDir()}
	for name, content := range files {
		dir.Write(name, content)
	}
	loaded, err := policyfile.Load(dir.Write("policy.yaml", "version: 1\nusers: {"+users+"}\naccess: [{refs: refs/**, who: anyone, allow: all}]\n"))
	require.NoError(t, err)
	v := &Verifier{Policy: loaded}
	require.NoError(t, v.Validate())
	return v
}

func annHas(t *testing.T, file string) *Verifier {
	return verifierFor(t, "ann: {pgp: a}", map[string]string{"a": file})
}

func assertSigner(t *testing.T, v *Verifier, s Signed, signer string) {
	t.Helper()
	outcome, err := v.Verify(s)
	assert.NoError(t, err)
	assert.Equal(t, Outcome{Signer: signer}, outcome)
}

func assertFault(t *testing.T, v *Verifier, s Signed, fault string) {
	t.Helper()
	outcome, err := v.Verify(s)
	require.NoError(t, err)
	assert.Empty(t, outcome.Signer)
	assert.Contains(t, outcome.Fault, fault)
}

func assertUnusable(t *testing.T, v *Verifier, message string) {
	t.Helper()
	reasons := v.UnusableKeys()
	require.Len(t, reasons, 1)
	assert.Equal(t, 2, reasons[0].Line)
	assert.Contains(t, reasons[0].Message, message)
}

func packetsOf(t *testing.T, file string) []*packet.OpaquePacket {
	packets, err := readPackets([]byte(file))
	require.NoError(t, err)
	return packets
}

func joined(t *testing.T, packets ...*packet.OpaquePacket) string {
	var file strings.Builder
	for _, p := range packets {
		require.NoError(t, p.Serialize(&file))
	}
	return file.String()
}

func TestExpiry(t *testing.T) {
	g := newGnuPG(t)
	key := g.key("ann", "ed25519", "sign", "1y")
	subkey := g.subkey(key, "never")
	brief := g.subkey(key, "1y")
	signed, bySubkey, byBrief, old := g.sign(key), g.sign(subkey), g.sign(brief), g.binary(key)
	assertFault(t, annHas(t, old), signed, "the expired key "+key[24:])
	assertFault(t, annHas(t, old), bySubkey, "the expired key "+subkey[24:])
	assert.Empty(t, annHas(t, old).UnusableKeys())

	g.day++
	g.run("--quick-set-expire", key, "never")
	renewed := g.binary(key)
	for _, file := range []string{renewed, old + renewed, renewed + old} {
		assertSigner(t, annHas(t, file), signed, "ann")
		assertSigner(t, annHas(t, file), bySubkey, "ann")
		assertFault(t, annHas(t, file), byBrief, "the expired key")
	}

	// Each user ID is signed last with another expiry. The packets are the key, then two for each user ID.
	g.run("--quick-add-uid", key, "work")
	g.day++
	g.run("--quick-set-primary-uid", key, "work")
	withExpiry := func(expiry string) []*packet.OpaquePacket {
		g.day++
		g.run("--quick-set-expire", key, expiry)
		return packetsOf(t, g.binary(key))
	}
	early, late, earlyAgain, never := withExpiry("1y"), withExpiry("70y"), withExpiry("1y"), withExpiry("never")
	for _, c := range []struct {
		primary, other []*packet.OpaquePacket
		expired        bool
	}{{early, late, false}, {late, early, false}, {late, earlyAgain, true}, {never, early, true}} {
		file := joined(t, slices.Concat(c.primary[:3], c.other[3:5])...)
		require.Equal(t, c.expired, strings.HasPrefix(g.Feed(file, "gpg", "--with-colons", "--show-keys"), "pub:e:"), "GnuPG's verdict")
		if c.expired {
			assertFault(t, annHas(t, file), signed, "the expired key")
		} else {
			assertSigner(t, annHas(t, file), signed, "ann")
		}
	}
}

func TestRevocation(t *testing.T) {
	g := newGnuPG(t)
	key, other := g.key("ann", "rsa1024", "sign", "never"), g.key("other", "ed25519", "sign", "never")
	subkey := g.subkey(key, "never")
	signed, bySubkey, byOther := g.sign(key), g.sign(subkey), g.sign(other)
	both := g.armored(key) + g.armored(other)
	certificate := g.Read("openpgp-revocs.d/" + key + ".rev")
	for _, v := range []*Verifier{
		annHas(t, both+certificate),
		annHas(t, certificate+both),
		annHas(t, both+g.revocation("--cert-digest-algo=RIPEMD160", "--gen-revoke", key)),
		verifierFor(t, "ann: {pgp: [a, b]}", map[string]string{"a": both, "b": certificate}),
	} {
		assertFault(t, v, signed, "the revoked key "+key[24:])
		assertFault(t, v, bySubkey, "the revoked key "+subkey[24:])
		assertSigner(t, v, byOther, "ann")
		assert.Empty(t, v.UnusableKeys())
	}

	changed := func(change func(body []byte)) string {
		revocation := packetsOf(t, certificate)[0]
		change(revocation.Contents)
		return joined(t, revocation)
	}
	forged := annHas(t, both+changed(func(body []byte) { body[len(body)-1]++ }))
	assertSigner(t, forged, signed, "ann")
	assertUnusable(t, forged, "valid for no user's key")
	unknownHash := changed(func(body []byte) { body[3] = 99 })
	assertFault(t, annHas(t, both+unknownHash), signed, "cannot be checked: it uses the unknown hash algorithm 99")
	assertSigner(t, verifierFor(t, "ann: {pgp: a}, bob: {pgp: b}", map[string]string{"a": both, "b": unknownHash}), signed, "ann")
	assertFault(t, annHas(t, both+changed(func(body []byte) { body[0] = 9 })), signed, "unknown version 9")

	g.edit(key, "key 1\nrevkey\ny\n0\n\ny\n")
	v := annHas(t, g.armored(key)+both)
	assertFault(t, v, bySubkey, "the revoked key")
	assertSigner(t, v, signed, "ann")
}

func TestDesignatedRevoker(t *testing.T) {
	g := newGnuPG(t)
	key, boss := g.key("ann", "ed25519", "sign", "never"), g.key("boss", "ed25519", "sign", "never")
	signed, before := g.sign(key), g.armored(key)
	g.edit(key, "addrevoker\n"+boss+"\ny\n")
	assertSigner(t, annHas(t, g.armored(key)), signed, "ann")

	revocation := g.revocation("--desig-revoke", key)
	withBoss := func(file string) *Verifier {
		return verifierFor(t, "ann: {pgp: a}, boss: {pgp: b}", map[string]string{"a": file, "b": g.armored(boss)})
	}
	v := withBoss(before + revocation)
	assertFault(t, v, signed, "the revoked key")
	assertSigner(t, v, g.sign(boss), "boss")
	assertFault(t, annHas(t, before+revocation), signed, "no user has the key of its designated revoker "+boss[24:])

	notDesignated := slices.DeleteFunc(packetsOf(t, revocation), func(p *packet.OpaquePacket) bool {
		return p.Tag == tagSignature && p.Contents[1] == byte(packet.SigTypeDirectSignature)
	})
	assertSigner(t, withBoss(joined(t, notDesignated...)), signed, "ann")
}

func TestUsageAndBackSignature(t *testing.T) {
	g := newGnuPG(t)
	key := g.key("ann", "ed25519", "sign", "never")
	subkey := g.subkey(key, "never")
	signed, bySubkey, old := g.sign(key), g.sign(subkey), g.binary(key)

	packets := packetsOf(t, old)
	binding := packets[len(packets)-1].Contents
	sig, err := parsePGPSignature(binding)
	require.NoError(t, err)
	back := sig.embedded[0]
	binding[bytes.Index(binding, back)+len(back)-1]++
	v := annHas(t, joined(t, packets...))
	assertFault(t, v, bySubkey, "no valid back-signature")
	assertUnusable(t, v, "no valid back-signature")
	assertSigner(t, v, signed, "ann")

	// Bob pastes Ann's subkey into his key.
	bob := g.binary(g.key("bob", "ed25519", "sign", "never")) + joined(t, packetsOf(t, old)[3:]...)
	assertSigner(t, verifierFor(t, "bob: {pgp: b}, ann: {pgp: a}", map[string]string{"a": old, "b": bob}), bySubkey, "ann")

	g.day++
	g.edit(key, "change-usage\nS\nQ\n")
	v = annHas(t, g.binary(key)+old)
	assertFault(t, v, signed, "not meant for signing")
	assertSigner(t, v, bySubkey, "ann")
}

func TestAlgorithms(t *testing.T) {
	g := newGnuPG(t)
	for _, algorithm := range []string{"rsa1024", "dsa1024", "nistp256", "brainpoolP256r1"} {
		digest := "--cert-digest-algo=SHA256"
		if strings.HasSuffix(algorithm, "1024") {
			digest = "--cert-digest-algo=RIPEMD160"
		}
		key := g.key(algorithm, algorithm, "sign", "never", digest)
		v, signed := annHas(t, g.armored(key)), g.sign(key, "--digest-algo=SHA256")
		assertSigner(t, v, signed, "ann")
		assertFault(t, v, Signed{payload + "x", signed.Signature}, altered)
	}
	key := g.newest("rsa1024")
	v := annHas(t, g.armored(key))
	assertSigner(t, v, g.sign(key, "--textmode"), "ann")
	assertFault(t, v, g.sign(key, "--digest-algo=SHA1"), "relies on SHA-1")
	assertFault(t, v, g.sign(key, "--default-sig-expire=1d"), "has expired")
	assertFault(t, v, g.sign(key, "--sig-notation=!a@example.com=b"), "unknown critical subpacket 20")
}

// GnuPG makes no keys of version 6.
func TestVersion6(t *testing.T) {
	config := &packet.Config{V6Keys: true, Algorithm: packet.PubKeyAlgoEd25519}
	key, err := openpgp.NewEntity("ann", "", "", config)
	require.NoError(t, err)
	var file, signature strings.Builder
	require.NoError(t, key.Serialize(&file))
	require.NoError(t, openpgp.ArmoredDetachSign(&signature, key, strings.NewReader(payload), config))
	assertSigner(t, annHas(t, file.String()), Signed{payload, signature.String()}, "ann")
}

func TestKeyFiles(t *testing.T) {
	g := newGnuPG(t)
	first, second := g.key("first", "ed25519", "sign", "never"), g.key("second", "ed25519", "sign", "never")
	a1, a2, b1, b2 := g.armored(first), g.armored(second), g.binary(first), g.binary(second)
	byFirst, bySecond := g.sign(first), g.sign(second)
	for name, file := range map[string]string{
		"armored":    a1 + a2 + a1,
		"binary":     b1 + b2 + b1,
		"mixed":      b1 + a2,
		"mixed too":  a1 + b2 + "\n",
		"no newline": strings.TrimSpace(a1) + a2,
		"remarks":    "Émile's keys\n" + a1 + "and\n" + a2 + "Ändern!",
		"Windows":    strings.ReplaceAll("\ufeff"+a1+"\ufeff"+a2, "\n", "\r\n"),
		"UTF-16":     "\xff\xfe" + strings.Join(strings.Split(a1+a2, ""), "\x00") + "\x00",
		"indented":   strings.ReplaceAll(a1+a2, "\n", "\n  "),
	} {
		t.Run(name, func(t *testing.T) {
			v := annHas(t, file)
			var all sync.WaitGroup
			for _, signed := range []Signed{byFirst, bySecond, byFirst} {
				all.Go(func() { assertSigner(t, v, signed, "ann") })
			}
			all.Wait()
			assert.Empty(t, v.UnusableKeys())
		})
	}

	stranger := g.sign(g.key("stranger", "ed25519", "sign", "never"))
	for why, file := range map[string]string{
		"holds no OpenPGP key":         "",
		"holds a private key":          g.output("", "-a", "--export-secret-keys", second),
		"cut off":                      b2[:len(b2)-1],
		"lacks its first or last line": a2[:len(a2)-40],
		"checksum is wrong":            strings.Replace(a2, "\n\nm", "\n\nn", 1),
	} {
		v := verifierFor(t, "bob: {pgp: [b, odd]}, ann: {pgp: a}", map[string]string{"a": a1, "b": a2, "odd": file})
		assertSigner(t, v, byFirst, "ann")
		assertFault(t, v, bySecond, why)
		assertFault(t, v, stranger, "odd: ")
		assertUnusable(t, v, why)
	}

	shared := verifierFor(t, "ann: {pgp: a}, bob: {pgp: b}", map[string]string{"a": a1, "b": a1 + a2})
	assertFault(t, shared, byFirst, "it is also bob's")
	assertSigner(t, shared, bySecond, "bob")

	// No damage to a key file makes an expired key sign, or the reader panic.
	random, old := rand.New(rand.NewPCG(1, 2)), g.key("old", "ed25519", "sign", "1y")
	g.subkey(old, "never")
	file := g.binary(old)
	for range 500 {
		damaged := []byte(file)
		damaged[random.IntN(len(damaged))] = byte(random.Uint32())
		keys, _ := JudgePGPKeys(damaged, time.Now())
		for _, key := range keys {
			require.True(t, key.Expired || key.Unusable != nil)
		}
	}
}

func TestRevokedUserIDLeavesTheKey(t *testing.T) {
	g := newGnuPG(t)
	key := g.key("ann", "ed25519", "sign", "never")
	g.run("--quick-add-uid", key, "work")
	signed := g.sign(key)
	g.day++
	g.run("--quick-revoke-uid", key, "work")
	packets := packetsOf(t, g.binary(key))
	onlyRevoked := joined(t, slices.Delete(slices.Clone(packets), 1, 3)...)
	require.Regexp(t, `^pub:u:[^u]*u:[^u]*uid:r:[^\n]*$`, g.Feed(onlyRevoked, "gpg", "--with-colons", "--show-keys"), "GnuPG's verdict")
	assertSigner(t, annHas(t, onlyRevoked), signed, "ann")
	assertFault(t, annHas(t, joined(t, packets[0])), signed, "no user ID with a valid self-signature")
}
