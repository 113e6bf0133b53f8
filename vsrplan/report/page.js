// Sorts and filters the tables, and pans and zooms the diagrams. The page is whole without it.
// Text is only ever set as textContent, so nothing in a name can become markup.
"use strict";

const MOST_ZOOM = 64;
const ZOOM_STEP = 1.6; // of a button or a key
const WHEEL_RATE = 0.002; // for each pixel that the wheel would scroll
const WHEEL_LINE = 30; // pixels, where the wheel counts in lines
const KEY_STEP = 60; // pixels that an arrow key pans
const FOUND_ZOOM = 8; // at most; a small grid needs less
const NEAR_ZOOM = 2.5; // from here on, a large grid has room for lines of full width
const BATCH = 400; // rows laid out at a time; ten thousand take seconds
const REACH = [0, 3, 6, 9]; // pixels around the pointer; a line is too thin to hit

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function searchBox(parent, words) {
  return add(parent, "input", { type: "search", placeholder: words, ariaLabel: words });
}

function wordsOf(box) {
  return box.value.toLowerCase().split(/\s+/).filter(Boolean);
}

// Tables

function enliven(section) {
  const body = section.querySelector("tbody");
  const scroller = section.querySelector(".rows");
  const headings = [...section.querySelectorAll("th")];
  const rows = [...body.rows];
  const count = section.querySelector(".count");
  const unfiltered = count?.textContent;
  let order = rows.map((_, at) => at);
  let kept = order;
  let texts = null;
  let filter = null;

  function textOf(row) {
    const words = [...row.cells].map((cell) => cell.textContent).join("\n").toLowerCase();
    return `${words}\n${words.replaceAll(",", "")}`; // 1234 finds 1,234
  }

  function layOut(most) {
    for (const at of kept.slice(body.rows.length, most)) body.append(rows[at]);
  }

  // Rows that do not match leave the table, so that the style sheet can count those it prints.
  function show() {
    const wanted = filter ? wordsOf(filter) : [];
    if (wanted.length) texts ??= rows.map(textOf);
    kept = order.filter((at) => wanted.every((word) => texts[at].includes(word)));
    body.replaceChildren();
    layOut(section.classList.contains("whole") ? Infinity : BATCH);
    scroller.scrollTop = 0;
    section.classList.toggle("fits", kept.length <= Number(section.dataset.printed));
    if (count) {
      const matching = `${kept.length.toLocaleString("en")} of ${unfiltered} match “${filter.value}”`;
      count.textContent = wanted.length ? matching : unfiltered;
    }
  }

  // Rising, then falling, then as written. Ranks are of the true values; a blank's is 0.
  function sortBy(heading) {
    const next = { ascending: "descending", descending: null, null: "ascending" };
    const direction = next[heading.getAttribute("aria-sort")];
    for (const other of headings) other.removeAttribute("aria-sort");
    order = rows.map((_, at) => at);
    if (direction) {
      const ranks = heading.dataset.ranks.split(",").map(Number);
      const sign = direction === "ascending" ? 1 : -1;
      order.sort((a, b) => !ranks[a] - !ranks[b] || sign * (ranks[a] - ranks[b]));
      heading.setAttribute("aria-sort", direction);
    }
    show();
  }

  for (const heading of headings) {
    const textContent = heading.textContent;
    heading.replaceChildren();
    add(heading, "button", { textContent, title: "Sort", onclick: () => sortBy(heading) });
  }
  if (!count) return;
  const tools = add(count.parentNode, "span", { className: "tools" });
  if (section.dataset.printed) {
    const label = add(tools, "label");
    const onchange = (event) => {
      section.classList.toggle("whole", event.target.checked);
      show();
    };
    add(label, "input", { type: "checkbox", onchange });
    label.append(" print every row");
  }
  filter = searchBox(tools, "Filter rows");
  filter.oninput = show;
  scroller.onscroll = () => {
    const below = scroller.scrollHeight - scroller.scrollTop;
    if (below < 3 * scroller.clientHeight) layOut(body.rows.length + BATCH);
  };
  for (const row of rows.slice(BATCH)) row.remove();
}

// Diagrams

function explore(figure) {
  const svg = figure.querySelector("svg");
  const frame = svg.parentNode;
  const { width, height } = svg.viewBox.baseVal;
  const view = { x: 0, y: 0, zoom: 1 };
  const tip = add(frame, "div", { className: "tip", role: "status", hidden: true });
  const fingers = new Map();
  const names = new Map();
  let pointed = null;

  // The titles serve where no script runs. Here they would show a second, slower tip.
  for (const title of svg.querySelectorAll("title")) {
    names.set(title.parentNode, title.textContent);
    title.remove();
  }

  function point(element, x, y) {
    pointed?.classList.remove("pointed");
    pointed = element;
    tip.hidden = !element;
    if (!element) return;
    element.classList.add("pointed");
    tip.textContent = names.get(element);
    const box = frame.getBoundingClientRect();
    const beside = (at, size, room) => Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14);
    tip.style.left = `${beside(x - box.left, tip.offsetWidth, box.width)}px`;
    tip.style.top = `${beside(y - box.top, tip.offsetHeight, box.height)}px`;
  }

  function pointAt({ clientX: x, clientY: y }) {
    for (const reach of REACH) {
      for (const [right, down] of reach ? [[1, 0], [0, 1], [-1, 0], [0, -1]] : [[0, 0]]) {
        const hit = document.elementFromPoint(x + reach * right, y + reach * down);
        const named = [hit, hit?.parentNode].find((element) => names.has(element));
        if (named) return point(named, x, y);
      }
    }
    point(null);
  }

  function draw() {
    const within = (at, size) => Math.min(Math.max(at, 0), size - size / view.zoom);
    view.x = within(view.x, width);
    view.y = within(view.y, height);
    svg.setAttribute("viewBox", `${view.x} ${view.y} ${width / view.zoom} ${height / view.zoom}`);
    svg.style.setProperty("--shrink", 1 / view.zoom);
    svg.dataset.level = Math.floor(Math.log2(view.zoom));
    svg.classList.toggle("zoomed", view.zoom > 1);
    svg.classList.toggle("near", view.zoom >= NEAR_ZOOM);
    point(null);
  }

  function pan(right, down) {
    const scale = width / view.zoom / svg.getBoundingClientRect().width;
    view.x -= right * scale;
    view.y -= down * scale;
    draw();
  }

  // What is at (x, y) on the screen stays there; by default, the middle does.
  function zoom(factor, x, y) {
    const box = svg.getBoundingClientRect();
    const next = Math.min(Math.max(view.zoom * factor, 1), MOST_ZOOM);
    const closer = 1 / view.zoom - 1 / next;
    view.x += closer * width * (x === undefined ? 0.5 : (x - box.left) / box.width);
    view.y += closer * height * (y === undefined ? 0.5 : (y - box.top) / box.height);
    view.zoom = next;
    draw();
  }

  // A bus by its number, or else the first bus or branch whose name has all the words.
  function find(box) {
    const wanted = wordsOf(box);
    const named = [...names].reverse().map(([at, words]) => [at, words.split("\n")[0].toLowerCase()]);
    const found =
      svg.querySelector(`[data-bus="${Number(box.value)}"]`) ??
      named.find(([, name]) => wanted.every((word) => name.includes(word)))?.[0];
    box.setAttribute("aria-invalid", !found);
    if (!wanted.length || !found) return point(null);
    const middle = (rect) => [rect.left + rect.width / 2, rect.top + rect.height / 2];
    const place = () => middle((found.querySelector("circle") ?? found).getBoundingClientRect());
    zoom(Math.max(1, Math.min(FOUND_ZOOM, Math.sqrt(names.size) / 8) / view.zoom));
    const [x, y] = place();
    const [toX, toY] = middle(svg.getBoundingClientRect());
    pan(toX - x, toY - y);
    point(found, ...place());
  }

  const actions = {
    "+": () => zoom(ZOOM_STEP),
    "=": () => zoom(ZOOM_STEP),
    "-": () => zoom(1 / ZOOM_STEP),
    0: () => zoom(0),
    ArrowLeft: () => pan(KEY_STEP, 0),
    ArrowRight: () => pan(-KEY_STEP, 0),
    ArrowUp: () => pan(0, KEY_STEP),
    ArrowDown: () => pan(0, -KEY_STEP),
    Escape: () => point(null),
  };
  const tools = add(figure.querySelector(".bar"), "span", { className: "tools" });
  const box = searchBox(tools, "Find a bus or branch");
  box.oninput = () => find(box);
  add(tools, "button", { textContent: "+", ariaLabel: "Zoom in", onclick: actions["+"] });
  add(tools, "button", { textContent: "−", ariaLabel: "Zoom out", onclick: actions["-"] });
  add(tools, "button", { textContent: "Reset", onclick: actions[0] });

  frame.tabIndex = 0;
  frame.onkeydown = (event) => {
    if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[event.key]();
  };
  svg.addEventListener("wheel", (event) => {
    if (view.zoom === 1 && event.deltaY >= 0) return; // the reader is scrolling down the page
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? WHEEL_LINE : 1);
    zoom(Math.exp(-WHEEL_RATE * pixels), event.clientX, event.clientY);
  }, { passive: false });
  svg.onpointerdown = (event) => {
    if (event.button) return;
    svg.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, event);
    pointAt(event);
  };
  svg.onpointermove = (event) => {
    const before = fingers.get(event.pointerId);
    if (!before) return pointAt(event);
    const other = [...fingers.values()].find((finger) => finger !== before);
    fingers.set(event.pointerId, event);
    if (!other) return pan(event.clientX - before.clientX, event.clientY - before.clientY);
    const apart = (one) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1;
    zoom(apart(event) / apart(before), other.clientX, other.clientY);
  };
  svg.onpointerup = svg.onpointercancel = (event) => fingers.delete(event.pointerId);
  svg.onpointerleave = (event) => {
    if (event.pointerType === "mouse") point(null); // a tap's tip stays
  };
}

document.querySelectorAll("section.sortable").forEach(enliven);
document.querySelectorAll("figure.network").forEach(explore);
