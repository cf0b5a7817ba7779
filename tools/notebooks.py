"""The manual's notebooks: run their cells, store their outputs, and show them as pages.

As a script it stores the outputs, and as a MkDocs hook it makes the pages. The cells are plain
Python, so neither needs Jupyter.
"""

import ast
import base64
import contextlib
import html
import io
import json
import re
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "docs/notebooks"


def executed(path):
    """The notebook with fresh outputs. A cell that fails raises its error."""
    notebook = json.loads(path.read_text())
    namespace = {"__name__": "__main__"}
    code_cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    for count, cell in enumerate(code_cells, 1):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            value = _evaluate("".join(cell["source"]), f"{path.name}, cell {count}", namespace)
        cell.update(execution_count=count, outputs=[])
        if text := printed.getvalue():
            cell["outputs"].append({"output_type": "stream", "name": "stdout", "text": text})
        if value is not None:
            shown = {"execution_count": count, "data": _display(value), "metadata": {}}
            cell["outputs"].append({"output_type": "execute_result", **shown})
    return notebook


def _evaluate(source, name, namespace):
    """Run a cell, and give the value of its last line if that is an expression."""
    module = ast.parse(source, name)
    last = module.body.pop() if isinstance(module.body[-1], ast.Expr) else None
    exec(compile(module, name, "exec"), namespace)
    return eval(compile(ast.Expression(last.value), name, "eval"), namespace) if last else None


def _display(value):
    data = {"text/plain": repr(value)}
    if hasattr(value, "savefig"):
        value.savefig(picture := io.BytesIO(), format="png", dpi=90)
        data["image/png"] = base64.b64encode(picture.getvalue()).decode()
    elif hasattr(value, "_repr_html_"):
        data["text/html"] = value._repr_html_()
    return data


def forms(output):
    """One output of a cell, by media type."""
    data = output.get("data") or {"text/plain": output["text"]}
    return {kind: "".join(lines) for kind, lines in data.items()}


def _output(output):
    data = forms(output)
    if "image/png" in data:
        picture = f"data:image/png;base64,{data['image/png']}"
        inner = f'<img alt="The plot of the cell above" src="{picture}">'
    else:
        inner = data.get("text/html") or f"<pre>{html.escape(data['text/plain'])}</pre>"
    return f'<div class="output">{inner}</div>'


def page(path):
    """A notebook as Markdown, with a link to the file below its title."""
    blocks = []
    for cell in json.loads(path.read_text())["cells"]:
        source = "".join(cell["source"])
        blocks.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        blocks += map(_output, cell.get("outputs", ()))
    title, _, rest = "\n\n".join(blocks).partition("\n")
    return f"{title}\n\nThis page is the notebook [{path.name}]({path.name}).\n{rest}"


def on_files(files, config):
    from mkdocs.structure.files import File

    for path in sorted(FOLDER.glob("*.ipynb")):
        files.append(File.generated(config, f"notebooks/{path.stem}.md", content=page(path)))
    return files


def on_page_markdown(markdown, page, **_):
    """Links name the notebook, which a clone has. On the site they lead to its page."""
    is_notebook = page.file.src_uri.startswith("notebooks/")
    return markdown if is_notebook else re.sub(r"\.ipynb\)", ".md)", markdown)


if __name__ == "__main__":
    for path in sorted(FOLDER.resolve().glob("*.ipynb")):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            path.write_text(json.dumps(executed(path), indent=1) + "\n")
