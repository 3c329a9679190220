from manual.pages import DOCS, GENERATED, stored_text

for name in GENERATED:
    (DOCS / name).write_text(stored_text(name), encoding="utf-8")
