package workload

import (
	"fmt"
	"regexp"
	"strings"
	"time"
)

// logStart matches the Common Log Format up to its request. What follows the
// size, such as the Combined format's referrer and agent, is not read.
var logStart = regexp.MustCompile(`^\S+ [^\[]*\[\d\d/\w{3}/\d{4}:[\d:.]+( [+-]\d{4})?\] "`)

// readLogLine reads a line of a web server's access log. Only what a cache could
// have answered is a request: GET and HEAD, with a status below 400.
func (s *source) readLogLine(line string) (rec record, ok bool, err error) {
	who, rest, _ := strings.Cut(line, " [")
	when, rest, _ := strings.Cut(rest, `] "`)
	end := closingQuote(rest)
	result := strings.SplitN(strings.TrimSpace(rest[min(end+1, len(rest)):]), " ", 3)
	if end < 0 || len(result) < 2 || len(result[0]) != 3 {
		return rec, false, fmt.Errorf(`expected HOST - - [TIME] "REQUEST" STATUS SIZE, found %.60q`, line)
	}
	request, status := strings.Fields(rest[:end]), result[0]
	switch {
	case len(request) < 2 || request[0] != "GET" && request[0] != "HEAD":
		s.notes.Count("left out requests other than GET and HEAD", s.line)
		return rec, false, nil
	case status >= "400":
		s.notes.Count("left out requests with a status from 400", s.line)
		return rec, false, nil
	}
	if last := len(request) - 1; last > 1 && strings.HasPrefix(request[last], "HTTP/") {
		request = request[:last]
	}
	rec.object = strings.Join(request[1:], " ")
	switch names := strings.Fields(who); len(names) {
	case 0:
	case 4: // Apache's vhost_combined names the site first.
		rec.object, rec.client = names[0]+rec.object, names[1]
	default:
		rec.client = names[0]
	}
	if s.cfg.Client == unread {
		rec.client = ""
	}
	if rec.time, err = time.Parse("02/Jan/2006:15:04:05 -0700", when); err != nil {
		rec.time, err = time.Parse("02/Jan/2006:15:04:05", when)
	}
	if err != nil {
		return rec, false, fmt.Errorf("time %.40q is not like 31/Jan/2024:12:00:00 +0100", when)
	}
	if request[0] == "GET" && status != "304" && status != "206" { // The others do not carry the whole object.
		rec.size, err = parseSize(result[1])
	}
	return rec, err == nil, err
}

// closingQuote finds the quote that is followed by a status, or gives -1.
func closingQuote(text string) int {
	for i := 0; i+2 < len(text); i++ {
		if text[i] == '\\' {
			i++
		} else if text[i] == '"' && text[i+1] == ' ' && text[i+2] >= '1' && text[i+2] <= '9' {
			return i
		}
	}
	return -1
}
