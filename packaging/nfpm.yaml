# "make dist" runs nfpm in an unpacked release, with ARCH, VERSION and MAINTAINER set.
name: git-update-hook
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: vcs
priority: optional
maintainer: ${MAINTAINER}
description: |
  branch protection for bare Git repositories
  A hook that decides who may push what, and a server behind sshd that limits
  reading too. With a dry run, analysis of policies, and companions for Azure
  DevOps and GitHub Apps.
depends: [git]
suggests: [man-db, openssh-server]
umask: 0o022
contents:
  - {src: bin/*, dst: /usr/bin/}
  - {src: ../removed, dst: /usr/lib/git-update-hook/removed, file_info: {mode: 0o755}}
  - {src: man/*, dst: /usr/share/man/man1/}
  - {src: completions/bash/*, dst: /usr/share/bash-completion/completions/}
  - {src: completions/zsh/*, dst: /usr/share/zsh/vendor-completions/}
  - {src: completions/fish/*, dst: /usr/share/fish/vendor_completions.d/}
  - {src: ../lintian-overrides, dst: /usr/share/lintian/overrides/git-update-hook}
  - {src: ../changelog.gz, dst: /usr/share/doc/git-update-hook/changelog.gz}
  - {src: copyright, dst: /usr/share/doc/git-update-hook/copyright}
  - {src: README.md, dst: /usr/share/doc/git-update-hook/README.md}
  - {src: docs, dst: /usr/share/doc/git-update-hook/docs, type: tree}
  - {src: examples, dst: /usr/share/doc/git-update-hook/examples, type: tree}
  - {src: schema, dst: /usr/share/doc/git-update-hook/schema, type: tree}
scripts:
  preremove: ../prerm
  postremove: ../postrm
  postinstall: ../postinst
