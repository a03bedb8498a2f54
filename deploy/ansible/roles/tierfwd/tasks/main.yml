- name: Copy the package
  ansible.builtin.copy:
    src: "{{ tierfwd_deb }}"
    dest: /var/cache/tierfwd.deb
    mode: "0644"

- name: Install the package
  ansible.builtin.apt:
    deb: /var/cache/tierfwd.deb

- name: Write the key that neighbours share
  ansible.builtin.copy:
    content: "{{ tierfwd_vip_key }}"
    dest: /etc/tierfwd/vip.key
    group: tierfwd
    mode: "0640"
  when: tierfwd_vip_key | length > 0
  no_log: true
  notify: Restart tierfwd

- name: Write the config, if fwd accepts it
  ansible.builtin.copy:
    src: "{{ tierfwd_config_file or omit }}"
    content: "{{ omit if tierfwd_config_file else {'version': 1} | combine(tierfwd_config) | to_nice_yaml(indent=2) }}"
    dest: /etc/tierfwd/fwd.yaml
    mode: "0644"
    validate: /usr/bin/fwd config check %s
  notify: Restart tierfwd

- name: Ask which unit has the name nfd.service
  ansible.builtin.command: systemctl show --property=Id,LoadState nfd.service
  register: tierfwd_nfd
  changed_when: false
  when: tierfwd_manage_service | bool

- name: Stop NFD, whose name and port the router takes
  ansible.builtin.systemd:
    name: nfd
    state: stopped
    enabled: false
  when:
    - tierfwd_manage_service | bool
    - "'Id=nfd.service' in tierfwd_nfd.stdout_lines | default([])"
    - "'LoadState=loaded' in tierfwd_nfd.stdout_lines"

- name: Start the router, now and at boot
  ansible.builtin.systemd:
    name: tierfwd
    state: started
    enabled: true
  when: tierfwd_manage_service | bool
