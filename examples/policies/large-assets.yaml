# yaml-language-server: $schema=../../schema/push-policy.schema.json
# Files may have 1 MiB, and those below assets/ 50 MiB.
version: 1

access:
  - branches: "**"
    tags: "**"
    who: anyone
    allow: push

protect:
  - name: source
    refs: refs/**
    except: {files: assets/**}
    max-file-size: 1MiB
  - name: assets
    refs: refs/**
    files: assets/**
    max-file-size: 50MiB

tests:
  - {user: carol, ref: refs/heads/main, can: update, cannot: [force, delete]}
  - {user: carol, ref: refs/tags/v1.0, can: create, cannot: [force, delete]}
