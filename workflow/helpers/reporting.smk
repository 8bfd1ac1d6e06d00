# The report's pages, and the summary at the end of a run.

CAPTIONS = sorted(PROJECT.glob("workflow/report/*.rst"))


def page(name):
    path, caption = f"{RESULTS}/pages/{name}.html", f"../report/{name}.rst"
    return report(path, caption, name.capitalize(), labels={"page": name})


def print_summary():
    verdicts = Path(RESULTS, "verdicts.txt")
    if verdicts.exists() and INVOCATION.targets_rule("claims"):
        print(verdicts.read_text(encoding="utf-8"))
    for what, path in (("Figures", FIGURES), ("Tables", RESULTS), ("Archive", f"{RESULTS}.zip")):
        if Path(path).exists():
            print(f"{what}: {path}")
