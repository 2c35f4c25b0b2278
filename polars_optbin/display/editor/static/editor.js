// The editor as a whole. It sends actions to Python, and draws the view that comes back.

const PATIENCE = 4000;
const HELP = {
  cuts: "Drag a cut. Double-click to add one, or on a cut to remove it. On a cut, the arrow keys move it and Delete removes it.",
  groups: "Drag levels between bins, or click to select several. On a level, ← → go to the next, ↑ ↓ move it, Space selects it and N gives it a new bin.",
};

// One action is under way at a time, so a slow kernel gets a drag's last position and not all.
function createQueue(model, onwait) {
  const waiting = [];
  let sent = null, timer;

  function next() {
    if (sent || !waiting.length) return;
    sent = { ...waiting.shift(), id: `${Math.random()}` };
    model.send(sent);
    timer = setTimeout(onwait, PATIENCE);
  }
  return {
    busy: () => sent !== null,
    add(action) {
      const last = waiting.at(-1);
      if (last && last.do === action.do && ["drag", "search", "show"].includes(action.do) && last.gesture === action.gesture) waiting.pop();
      waiting.push(action);
      next();
    },
    answered(id) {
      if (sent?.id !== id) return;
      clearTimeout(timer);
      sent = null;
      next();
    },
  };
}

function toolbar(view, send) {
  const columns = view.columns.map(({ name, text, edited }) => [name, edited ? `${text} (edited)` : text]);
  const edited = view.columns.filter((each) => each.edited).map((each) => each.name);
  const action = (text, off) => button(text, text, () => send({ do: text.toLowerCase() }), { off });
  return [
    menu("Column", "column", columns, view.column, (name) => send({ do: "show", name })),
    html("span", { class: "gap" }),
    action("Undo", !view.undo),
    action("Redo", !view.redo),
    action("Reset", !edited.includes(view.column)),
    action("Reset all", !edited.length),
  ];
}

function figures(view) {
  return view.figures.map(({ name, now, fitted }) =>
    html("div", { class: now === fitted ? "figure" : "figure changed", "data-figure": name },
      html("small", {}, name), html("b", {}, now), html("small", {}, `fitted ${fitted}`)));
}

function limits(view) {
  return view.limits.length
    ? html("ul", { class: "limits broken" }, view.limits.map((text) => html("li", {}, `! ${text}`)))
    : html("ul", { class: "limits" }, html("li", {}, "All limits of the fit hold"));
}

function cutControls(view, send) {
  const scales = [["values", "even in value"], ["rows", "even in rows"]];
  const choices = view.missing?.choices.map(({ bin, text }) => [bin, text]);
  return [
    html("label", {}, "Add a cut at", field("Add a cut at", "add", "", (text) => send({ do: "add", text }), "value, Enter")),
    view.missing && menu("Missing values go to", "missing", choices, view.missing.bin, (bin) => send({ do: "missing", bin })),
    view.scale && menu("Axis", "scale", scales, view.scale, (scale) => send({ do: "scale", scale })),
  ];
}

function render({ model, el }) {
  const part = (name, attributes = {}) => html("div", { class: name, ...attributes });
  const parts = {
    toolbar: part("toolbar"), figures: part("figures", { role: "status" }), frame: part("frame"),
    // Below the chart, which would otherwise jump under the pointer when a limit breaks.
    limits: html("div", { role: "status" }),
    help: part("help"), periods: part("frame periods"), controls: part("toolbar"), error: part("error", { role: "alert" }),
    table: part("bins"), notes: html("ul", { class: "notes" }),
  };
  const queue = createQueue(model, () => (parts.error.textContent = "Waiting for the kernel. It is busy, or no longer running."));
  const send = (action) => {
    queue.add({ column: model.get("_view").column, ...action });
    root.setAttribute("aria-busy", "true");
  };
  const chart = createChart(send);
  const picked = new Set();
  const search = html("input", {
    type: "search", "aria-label": "Find a level", oninput: () => send({ do: "search", text: search.value }),
  });
  const finder = html("label", {}, "Find a level", search);
  const code = html("pre", { tabindex: 0, "aria-label": "The call that repeats these edits" });
  const copy = button("Copy", "copy", () => {
    getSelection().selectAllChildren(code);
    navigator.clipboard?.writeText(code.textContent).catch(() => {});
  });
  const root = html("div", { class: "optbin-editor", tabindex: -1, onkeydown, onpointerdown },
    Object.values(parts), html("div", { class: "code" }, code, copy));
  parts.frame.append(chart.node);
  el.append(root);

  // JupyterLab takes keys for its cells unless the focused element says no, so tell it key by key.
  function claimKey(event) {
    const [target] = event.composedPath();
    if (target instanceof Element && root.contains(target)) target.toggleAttribute("data-lm-suppress-shortcuts", usesKey(event, target));
  }

  function onkeydown(event) {
    if (!usesKey(event, event.target)) return;
    event.stopPropagation();
    const key = event.key.toLowerCase();
    if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key) || event.target.matches("input")) return;
    event.preventDefault();
    send({ do: key === "y" || event.shiftKey ? "redo" : "undo" });
  }

  // A button that was drawn anew between the press and the release would lose the click.
  let pressed = false;
  function onpointerdown(event) {
    pressed = !event.button && event.target.matches("button");
  }
  function release() {
    if (pressed) setTimeout(() => shown !== model.get("_view") && draw());
    pressed = false;
  }

  let shown = model.get("_view");
  function draw() {
    if (pressed) return;
    const view = model.get("_view");
    const focused = root.getRootNode().activeElement;
    const key = root.contains(focused) && focused.dataset.key;
    const put = (node, children) => node.replaceChildren(...[children].flat().filter(Boolean));
    if (view.column !== shown.column) {
      picked.clear();
      search.value = "";
    }
    put(parts.toolbar, toolbar(view, send));
    put(parts.figures, figures(view));
    put(parts.limits, limits(view));
    const room = Math.max(parts.frame.clientWidth, 320);
    chart.draw(view, room);
    put(parts.periods, view.periods && drawPeriods(view.periods, view.rate, room));
    put(parts.help, [view.chart.caption, view.chart.caption && " ", view.cuts ? HELP.cuts : HELP.groups]);
    if (view.cuts || !finder.isConnected) put(parts.controls, view.cuts ? cutControls(view, send) : finder);
    put(parts.error, view.error);
    put(parts.table, view.cuts ? intervalTable(view, send) : groupTable(view, send, picked, draw));
    put(parts.notes, view.notes.map((note) => html("li", {}, note)));
    code.textContent = view.code;
    root.setAttribute("aria-busy", `${queue.busy()}`);
    if (key) {
      const heir = root.querySelector(`[data-key="${key}"]`) ?? root.querySelector(".cut, .level") ?? root;
      heir.focus({ preventScroll: true });
      if (heir.matches(".level:focus-visible")) heir.scrollIntoView({ block: "nearest" });
    }
    shown = view;
  }

  let told = shown.code;
  function onview() {
    const view = model.get("_view");
    queue.answered(view.answers);
    draw();
    if (view.code === told || queue.busy()) return;
    told = view.code;
    model.set("revision", model.get("revision") + 1);
    model.save_changes();
  }

  let width = 0;
  const resizing = new ResizeObserver(() => {
    if (width !== (width = parts.frame.clientWidth)) draw();
  });
  resizing.observe(parts.frame);
  model.on("change:_view", onview);
  const listening = new AbortController();
  for (const [name, listener] of [["keydown", claimKey], ["pointerup", release], ["pointercancel", release]]) {
    window.addEventListener(name, listener, { capture: true, signal: listening.signal });
  }
  draw();
  return () => {
    resizing.disconnect();
    listening.abort();
    model.off("change:_view", onview);
  };
}

export default { render };
