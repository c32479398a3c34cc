- id: memstat-validate
  name: validate memstat specs
  entry: memstat validate
  language: python
  files: ^specs/.*\.json$
