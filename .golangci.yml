version: "2"
linters:
  default: standard
  enable: [errorlint, misspell, revive, unconvert]
  exclusions:
    presets: [std-error-handling]
    rules:
      # What is deprecated must keep working, so tests still call it.
      - linters: [staticcheck]
        path: _test\.go
        text: SA1019
      # The program for the first release stays as it was written.
      - linters: [staticcheck]
        path: ^compat/
formatters:
  enable: [gofmt]
