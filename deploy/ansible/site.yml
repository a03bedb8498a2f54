# make dist && ansible-playbook -i INVENTORY deploy/ansible/site.yml
- name: Install and configure NDN routers
  hosts: routers
  become: true
  roles:
    - tierfwd
