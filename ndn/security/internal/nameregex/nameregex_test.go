package nameregex

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/ndn"
)

func TestMatchAndExpand(t *testing.T) {
	for _, c := range []struct{ pattern, name, template, want string }{
		{`^<a><b>`, "/a/b/c", `\0`, "/a/b/c"},
		{`^<a><b>$`, "/a/b/c", ``, "no match"},
		{`<b><c>$`, "/a/b/c", ``, "/"},
		{`^<a>`, "/ab", ``, "no match"},
		{`<a>(<>)`, "/x/a/1/a/2", `\1`, "/2"},
		{`<a>(<>)`, "/a/1/a/2", `\1`, "/1"},
		{`^(<>*)<KEY><>{1,3}$`, "/a/KEY/b/KEY/1", `\1`, "/a/KEY/b"},
		{`^([^<KEY><%C1.Router>]*)<%C1.Router>([^<KEY>]+)<KEY>`, "/s/%C1.Router/r/KEY/1", `\2<x>\1`, "/r/x/s"},
		{`^<ndn><(.*)\.(.*)>(<>?)$`, "/ndn/ucla.edu", `\2\1\3`, "/edu/ucla"},
		{`^([<a><b>])+$`, "/a/a/b", `\1`, "/b"},
		{`^<><v=\d+>$`, "/a/v=12", ``, "/"},
		{`^(<>*)*(<>*)*(<>*)*<b>$`, strings.Repeat("/a", 3000), ``, "no match"},
	} {
		r, err := Compile(c.pattern)
		if err != nil {
			t.Fatal(err)
		}
		template, err := r.Template(c.template)
		if err != nil {
			t.Fatal(err)
		}
		got := "no match"
		if groups := r.Match(ndn.MustParseName(c.name)); groups != nil {
			got = template.Expand(groups).String()
		}
		if got != c.want {
			t.Errorf("%s on %.40s: got %s, want %s", c.pattern, c.name, got, c.want)
		}
	}
}

func TestBadPatterns(t *testing.T) {
	for _, pattern := range []string{"", "a", "<a", "(<a>", "<a>)", "[<a>", "<a>{", "<a>{,}", "<a>{2,1}", "<a>**", "<a)|(b>", "(<>{900}){900}"} {
		if _, err := Compile(pattern); err == nil {
			t.Errorf("accepted %q", pattern)
		}
	}
}

// With one letter to a component, a pattern over names is one over text.
func TestAgreesWithPatternsOverText(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(options ...string) string { return options[random.IntN(len(options))] }
	run := func() (s string) {
		for range 1 + random.IntN(2) {
			s += pick("<a>", "<b>", "<>", "[<a><c>]", "[^<b>]") + pick("", "", "*", "+", "?", "{2}", "{1,3}", "{2,}")
		}
		return s
	}
	overText := strings.NewReplacer("<>", ".", "<", "", ">", "")
	for range 2000 {
		pattern, text := "^"+run()+"("+run()+")"+pick("", "?")+run()+pick("", "$"), ""
		var name ndn.Name
		for range random.IntN(9) {
			letter := pick("a", "b", "c")
			text, name = text+letter, name.Append(ndn.Generic(letter))
		}
		r, err := Compile(pattern)
		if err != nil {
			t.Fatal(err)
		}
		got, want := r.Match(name), regexp.MustCompile(overText.Replace(pattern)).FindStringSubmatch(text)
		if (got == nil) != (want == nil) || got != nil && strings.ReplaceAll(got[1].String(), "/", "") != want[1] {
			t.Fatalf("%s on %v: got %v, want %q", pattern, name, got, want)
		}
	}
}

func FuzzMatch(f *testing.F) {
	f.Add(`^([^<KEY>]*)<KEY><(.)b>{1,3}$`, "/a/KEY/ab")
	f.Fuzz(func(t *testing.T, pattern, uri string) {
		r, err := Compile(pattern)
		name, nameErr := ndn.ParseName(uri)
		if err != nil || nameErr != nil {
			return
		}
		for _, group := range r.Match(name) {
			if _, err := ndn.DecodeName(group); err != nil {
				t.Fatalf("a group is not a name: %v", err)
			}
		}
	})
}
