# A reload would apply only some settings, and the cache survives a restart.
- name: Restart tierfwd
  ansible.builtin.systemd:
    name: tierfwd
    state: restarted
  when: tierfwd_manage_service | bool
