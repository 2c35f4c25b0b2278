// The table of bins, whose rows hold the controls: cuts to type, or levels to move.

function binTable(view, first, last, parts, extra) {
  const head = html("tr", {}, html("th", {}, "#"), html("th", {}, first),
    view.headings.map((text) => html("th", { class: "number" }, text)), html("th", {}, last));
  const rows = view.bins.map((bin, n) => {
    const { content, controls, attributes } = parts(bin, n);
    return html("tr", { class: `${bin.kind}${bin.faulty ? " faulty" : ""}`, ...attributes },
      html("td", { title: bin.faulty && "This bin breaks a limit" }, `${n + 1}${bin.faulty ? " !" : ""}`),
      html("td", { class: "content" }, content),
      bin.cells.map((text) => html("td", { class: "number" }, text)),
      html("td", { class: "controls" }, controls));
  });
  return html("table", {}, html("thead", {}, head), html("tbody", {}, rows, extra));
}

function intervalTable(view, send) {
  return binTable(view, "Bin", "Upper cut", (bin, n) => {
    const cut = view.cuts[n]?.text ?? null;
    const controls = bin.kind === "regular" && [
      cut && field(`Upper cut of bin ${n + 1}`, `edge ${n}`, cut, (text) => send({ do: "type", cut, text })),
      cut && button("Remove", `remove ${n}`, () => send({ do: "remove", cut }), { label: `Remove the cut at ${cut}`, once: true }),
      button("Split", `split ${n}`, () => send({ do: "split", cut }), { label: `Split bin ${n + 1}`, once: true }),
    ];
    return { content: bin.label.split(/(?<=;)/).map((end) => [end, html("wbr")]), controls };
  });
}

// `picked` has the numbers of the selected levels, and `redraw` shows a change to it.
function groupTable(view, send, picked, redraw) {
  const taken = (level) => {
    const levels = level === undefined || picked.has(level) ? [...picked] : [level];
    picked.clear();
    return level === undefined ? levels : [level, ...levels.filter((each) => each !== level)];
  };
  const few = view.groups.every((group) => group.levels.length <= 4);
  let dragged;
  const dropsBeside = (beside) => ({
    ondragover: (event) => {
      if (dragged === undefined) return;
      event.preventDefault();
      event.stopPropagation();
      event.currentTarget.classList.add("over");
    },
    ondragleave: (event) => event.currentTarget.classList.remove("over"),
    ondrop: (event) => {
      if (dragged === undefined) return;
      event.preventDefault();
      event.stopPropagation();
      send({ do: "move", levels: taken(dragged), beside });
    },
  });

  function onkey(event, level) {
    if (!usesKey(event, event.target)) return;
    const chips = [...event.target.closest("table").querySelectorAll(".level")];
    const sideways = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const steps = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (sideways) chips[chips.indexOf(event.target) + sideways]?.focus();
    else if (steps) send({ do: "shift", levels: taken(level), steps });
    else if (event.key === "n") send({ do: "move", levels: taken(level), beside: null });
    else if (event.key === " " || event.key === "Enter") toggle(level);
    else return;
    event.preventDefault();
  }

  function toggle(level) {
    if (!picked.delete(level)) picked.add(level);
    redraw();
  }

  // Firefox cannot drag a real button.
  const chip = ({ number, name, text, brief }, place) =>
    html("span", {
      class: "level", role: "button", draggable: "true", title: text, tabindex: place ? -1 : 0,
      "data-key": `level ${number}`, "aria-pressed": `${picked.has(number)}`,
      onclick: () => toggle(number),
      onkeydown: (event) => onkey(event, number),
      ondragstart: (event) => {
        dragged = number;
        event.dataTransfer.setData("application/x-optbin-level", `${number}`);
      },
      ondragend: () => (dragged = undefined),
    }, html("b", {}, name), " ", html("small", {}, few ? text : brief));

  const moveTo = (text, key, beside, label) =>
    button(text, key, () => send({ do: "move", levels: taken(), beside }), { label, off: !picked.size });
  const fresh = html("tr", { class: "fresh", ...dropsBeside(null) },
    html("td"), html("td", { colspan: view.headings.length + 1 }, "Drop a level here for a new bin"),
    html("td", { class: "controls" }, moveTo("New bin", "new bin", null, "Move the selected levels to a new bin")));

  return binTable(view, "Levels", "", (bin, n) => {
    const { levels, more, beside, specials } = view.groups[n];
    const content = [levels.map(chip), more > 0 && html("small", { class: "more" }, `and ${more} more`), specials.join(", ")];
    if (beside === null) return { content };
    const controls = [
      moveTo("Move here", `here ${n}`, beside, `Move the selected levels to bin ${n + 1}`),
      view.bins[n + 1]?.kind === "regular" &&
        button("Merge", `merge ${n}`, () => send({ do: "merge", levels: [beside], beside: view.groups[n + 1].beside }),
          { label: `Merge bins ${n + 1} and ${n + 2}`, once: true }),
    ];
    return { content, controls, attributes: dropsBeside(beside) };
  }, fresh);
}
