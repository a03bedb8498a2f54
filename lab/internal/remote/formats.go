package remote

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

// inventory suits the role in deploy/ansible. It holds no text of the user's
// that Ansible could take for a template.
func inventory(hosts []host) []byte {
	text := []byte("routers:\n  hosts:\n")
	for n, h := range hosts {
		text = fmt.Appendf(text, `    %[1]q:
      ansible_host: %[2]q
      tierfwd_config_file: "{{ inventory_dir }}/nodes/%[1]s.yaml"
      tierfwd_lab_node: "#%[3]d"
`, h.name, h.address, n)
	}
	return text
}

// playbook starts the traffic in the background, so that hosts need not be fewer
// than Ansible's forks.
func playbook(scale traffic.Scale, inputs []input) []byte {
	files := "scenario.yaml"
	for _, in := range inputs {
		files += ", " + in.name
	}
	timeout, _ := scale.Patience()
	limit := scale.Real(scale.Setup().Workload.Duration()) + timeout + time.Hour
	return fmt.Appendf(nil, `# Plays the workload on routers that are running, and fetches a record from each
# into records/. The hosts' clocks must agree.
- name: Play the workload
  hosts: routers
  gather_facts: false
  vars:
    tierfwd_lab_command: fwd
    tierfwd_lab_lead_seconds: "{{ 10 + ansible_play_hosts | length }}"
  tasks:
    - name: Make a folder
      ansible.builtin.tempfile: {state: directory, prefix: fwd-traffic-}
      register: folder
    - name: Copy the scenario
      ansible.builtin.copy: {src: "{{ item }}", dest: "{{ folder.path }}/", mode: "0644"}
      loop: [%s]
    - name: Choose when to start
      ansible.builtin.set_fact:
        start: "{{ now().timestamp() | int + tierfwd_lab_lead_seconds | int }}"
      run_once: true
    - name: Start the traffic
      ansible.builtin.command:
        chdir: "{{ folder.path }}"
        argv: ["{{ tierfwd_lab_command }}", traffic, scenario.yaml, "--node={{ tierfwd_lab_node }}",
               "--start={{ start }}", --out=record.json]
      async: %[2]d
      poll: 0
      register: job
    - name: Wait for it to end
      ansible.builtin.async_status: {jid: "{{ job.ansible_job_id }}"}
      register: state
      until: state.finished
      retries: %[2]d
      delay: 5
    - name: Fetch the record
      ansible.builtin.fetch:
        src: "{{ folder.path }}/record.json"
        dest: "{{ playbook_dir }}/records/{{ inventory_hostname }}.json"
        flat: true
    - name: Remove the folder
      ansible.builtin.file: {path: "{{ folder.path }}", state: absent}
`, files, int64(limit.Seconds()))
}

// miniNDN writes the links at the lab's scale: rates in Mbit/s, loss in percent
// and queues in packets. Mini-NDN's routing helper takes a link's delay as its
// cost and reads only whole milliseconds, so the count of the delays that were
// rounded is returned too.
func miniNDN(scale traffic.Scale, hosts []host) (text []byte, rounded int) {
	text = []byte("[nodes]\n")
	for _, h := range hosts {
		text = fmt.Appendf(text, "%s: _\n", h.name)
	}
	text = append(text, "[links]\n"...)
	option := func(key string, value float64, unit string) {
		text = fmt.Appendf(text, " %s=%s%s", key, strconv.FormatFloat(value, 'f', -1, 32), unit)
	}
	for _, l := range scale.Setup().Links {
		text = fmt.Appendf(text, "%s:%s", hosts[l.A].name, hosts[l.B].name)
		delay := scale.Real(l.Delay)
		whole := max(delay.Round(time.Millisecond), time.Millisecond) // At a cost of 0, routes can loop.
		if whole != delay {
			rounded++
		}
		text = fmt.Appendf(text, " delay=%dms", whole.Milliseconds())
		if l.Jitter > 0 {
			option("jitter", 1000*scale.Real(l.Jitter).Seconds(), "ms")
		}
		if l.Rate > 0 {
			option("bw", scale.Rate(l.Rate)*8/1e6, "")
		}
		if l.Loss > 0 {
			option("loss", 100*l.Loss, "")
		}
		if l.Queue > 0 {
			option("max_queue_size", math.Ceil(float64(l.Queue)*scale.Bytes*float64(scale.Typical.Count)/float64(scale.Typical.Wire)), "")
		}
		text = append(text, '\n')
	}
	return text, rounded
}
