# The package on the control machine, as "make dist" or "make deb" leaves it.
tierfwd_deb: "{{ role_path }}/../../../../dist/tierfwd_{{ 'arm64' if ansible_facts.architecture == 'aarch64' else 'amd64' }}.deb"

# The router's settings: a file on the control machine, or else the same keys inline.
tierfwd_config_file: ""
tierfwd_config: {}

# A secret of at least 16 bytes, written to /etc/tierfwd/vip.key for vip.key_file.
tierfwd_vip_key: ""

tierfwd_manage_service: "{{ ansible_facts.service_mgr == 'systemd' }}"
