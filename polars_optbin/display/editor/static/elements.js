// Elements are built from text nodes alone, so a level or a name is never read as markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(2).filter((child) => child || child === 0));
  return node;
}

function html(name, attributes = {}, ...children) {
  return fill(document.createElement(name), attributes, children);
}

function svg(name, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
}

// Whether the editor has a use for this key on this element. All other keys go to the notebook.
function usesKey({ key, ctrlKey, metaKey, shiftKey, altKey }, target) {
  const moves = /^(Arrow.*|Home|End|Delete|Backspace|Tab)$/.test(key);
  if (key === "Enter") return !(ctrlKey || metaKey || shiftKey || altKey);
  if (ctrlKey || metaKey) return target.matches("input") ? moves || /^[acvxyz]$/i.test(key) : /^[cyz]$/i.test(key);
  if (target.matches("input, select")) return moves || key.length === 1;
  return moves || key === " " || (key === "n" && target.matches(".level"));
}

// An element with a `data-key` gets the focus back when it is drawn anew. A button that is off
// stays focusable, so that the keyboard keeps its place after the last Undo. With `once`, the second
// half of a double click is ignored, as another row's button may have taken this one's place.
function button(text, key, onclick, { label, off, once } = {}) {
  const attributes = { type: "button", "data-key": key, "aria-label": label, title: label, "aria-disabled": `${!!off}` };
  return html("button", {
    ...attributes,
    onclick: (event) => off || (once && event.detail > 1) || onclick(),
    onkeydown: (event) => once && event.repeat && event.key === "Enter" && event.preventDefault(),
  }, text);
}

// `choices` are pairs of a value and its text.
function menu(label, key, choices, chosen, onchange) {
  const options = choices.map(([value, text]) => html("option", { selected: value === chosen }, text));
  const changed = (event) => onchange(choices[event.target.selectedIndex][0]);
  return html("label", {}, label, html("select", { "data-key": key, "aria-label": label, onchange: changed }, options));
}

// Hands on its text at Enter, or when it is left with another text than it was given.
function field(label, key, value, onenter, placeholder) {
  let sent = value;
  const enter = ({ target }) => {
    if (target.value !== sent) onenter((sent = target.value));
  };
  return html("input", {
    type: "text", value, placeholder, spellcheck: "false", "aria-label": label, "data-key": key,
    size: Math.max(value ? 6 : 10, value.length + 1),
    onkeydown: (event) => event.key === "Enter" && enter(event),
    onblur: (event) => event.relatedTarget && value && enter(event),
  });
}
