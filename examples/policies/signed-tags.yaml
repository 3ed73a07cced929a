# yaml-language-server: $schema=../../schema/push-policy.schema.json
# Release tags are signed, with git tag -s. Commits need not be.
# Put the keys of those who make releases in place of this one.
version: 1

users:
  alice:
    keys: ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIKhFXtMKkW0NCN9mO401/VxQ0gk4kTp5HT+eR7ltkOoM

access:
  - branches: "**"
    who: anyone
    allow: all
  - tags: v*
    who: alice
    allow: create

protect:
  - name: releases
    tags: v*
    judge: tip
    annotated: true
    signed: true

tests:
  - {user: alice, ref: refs/tags/v1.0, can: create, cannot: [force, delete]}
  - {user: carol, ref: refs/tags/v1.0, cannot: all}
  - {user: carol, ref: refs/heads/main, can: update}
