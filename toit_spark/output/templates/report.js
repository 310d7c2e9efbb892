// Draws the table and the heat map. Names from the log enter the page only as text nodes.

const PAGE = 20;
const NAMES_IN_A_ROW = 3;
const ITEMS_IN_A_BREAKDOWN = 12;
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const count = new Intl.NumberFormat("en").format;
const decimals = { minimumFractionDigits: data.places, maximumFractionDigits: data.places };
const money = new Intl.NumberFormat("en", decimals).format;
const percent = new Intl.NumberFormat("en", { style: "percent", minimumFractionDigits: 1 }).format;
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const searchable = data.items.map((item, id) => folded(`${data.labels[id]} ${item}`));

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

async function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function patternsOf(figures) {
  let item = 0;
  let period = 0;
  return figures.utility.map((utility, row) => ({
    rank: row + 1,
    previousRank: figures.previousRank?.[row],
    utility,
    utilityText: figures.utilityText[row],
    shareText: figures.shareText[row],
    shelfText: figures.shelfText[row],
    support: figures.support[row],
    items: Array.from({ length: figures.itemCount[row] }, () => ({
      id: figures.item[item],
      utility: figures.itemUtility[item++],
    })),
    periods: new Map(
      Array.from({ length: figures.periodCount[row] }, () => [
        figures.period[period],
        { utility: figures.periodUtility[period], support: figures.periodSupport[period++] },
      ]),
    ),
  }));
}

const patterns = patternsOf(await unpack(data.figures));
for (const { items } of patterns) {
  if (items.length > NAMES_IN_A_ROW) items.sort((a, b) => b.utility - a.utility); // named by its best earners
}
const view = { key: "rank", reversed: false, words: [], rows: PAGE, open: new Set([1]) };
const gain = (pattern) => (pattern.previousRank ?? Number.MAX_SAFE_INTEGER) - pattern.rank;
const plainName = (pattern) => pattern.items.slice(0, NAMES_IN_A_ROW).map(({ id }) => data.labels[id]).join(" + ");

// Each order puts first what a reader most likely wants first.
const ORDERS = {
  rank: ["ascending", (a, b) => a.rank - b.rank],
  name: ["ascending", (a, b) => plainName(a).localeCompare(plainName(b))],
  change: ["descending", (a, b) => gain(b) - gain(a)],
  share: ["descending", (a, b) => a.rank - b.rank],
  utility: ["descending", (a, b) => b.utility - a.utility],
  support: ["descending", (a, b) => b.support - a.support],
  periods: ["descending", (a, b) => b.periods.size - a.periods.size],
};

function itemName(id) {
  const label = element("bdi", "", data.labels[id]);
  return data.labels[id] === data.items[id] ? [label] : [label, "\u00a0", element("small", "", data.items[id])];
}

function setName(pattern) {
  // In a long set, what was searched for comes first, so that the match can be seen.
  const sought = ({ id }) => pattern.items.length > NAMES_IN_A_ROW && view.words.some((w) => searchable[id].includes(w));
  const shown = [...pattern.items].sort((a, b) => sought(b) - sought(a)).slice(0, NAMES_IN_A_ROW);
  const parts = shown.flatMap(({ id }, at) => [...(at ? [" ", element("b", "plus", "+"), " "] : []), ...itemName(id)]);
  const rest = pattern.items.length - shown.length;
  if (rest) parts.push(" ", element("i", "more", `and ${count(rest)} more`));
  if (pattern.items.some((item) => item.utility < 0)) parts.push(" ", element("span", "tag", "loss inside"));
  if (pattern.rank > data.proven) parts.push(" ", element("span", "tag", "not proven"));
  return parts;
}

function changeText(pattern) {
  if (pattern.previousRank === null) return "★ new";
  return gain(pattern) ? `${gain(pattern) > 0 ? "▲" : "▼"} ${Math.abs(gain(pattern))}` : "–";
}

function breakdown(pattern, most = ITEMS_IN_A_BREAKDOWN) {
  const items = [...pattern.items].sort((a, b) => b.utility - a.utility);
  const largest = Math.max(items[0].utility, -items.at(-1).utility);
  const shown = items.filter((item, at) => at < most || item.utility < 0);
  const lines = shown.map((item) => {
    const bar = element("span", item.utility < 0 ? "bar loss" : "bar");
    bar.style.setProperty("--size", Math.abs(item.utility) / largest);
    const figures = `${money(item.utility)} · ${percent(item.utility / pattern.utility)}`;
    return element("li", "", element("span", "name", ...itemName(item.id)), element("span", "track", bar, figures));
  });
  const sentence = `Earned ${pattern.utilityText} of the ${pattern.shelfText} taken while it was on the shelf. By item:`;
  const box = element("div", "breakdown", element("p", "note", sentence), element("ul", "chart", ...lines));
  if (shown.length < items.length) {
    const button = element("button", "", `Show all ${count(items.length)} items`);
    button.addEventListener("click", () => box.replaceWith(breakdown(pattern, Infinity)));
    box.append(button);
  }
  return box;
}

function tableRows(pattern) {
  const toggle = element("button", "", ...setName(pattern));
  const row = element(
    "tr",
    "pattern",
    element("td", "rank", count(pattern.rank)),
    element("td", "name", toggle),
    ...(pattern.previousRank === undefined ? [] : [element("td", "change", changeText(pattern))]),
    element("td", "share", pattern.shareText),
    element("td", "utility", pattern.utilityText),
    element("td", "support", count(pattern.support)),
    element("td", "periods", count(pattern.periods.size)),
  );
  const cell = element("td");
  cell.colSpan = row.cells.length;
  const detail = element("tr", "detail", cell);
  const show = () => {
    const open = view.open.has(pattern.rank);
    toggle.setAttribute("aria-expanded", open);
    detail.hidden = !open;
    cell.replaceChildren(...(open ? [breakdown(pattern)] : []));
  };
  row.addEventListener("click", () => {
    if (!view.open.delete(pattern.rank)) view.open.add(pattern.rank);
    show();
  });
  show();
  return [row, detail];
}

function heatRow(pattern) {
  const best = Math.max(...[...pattern.periods.values()].map(({ utility }) => utility));
  const cells = data.periods.map((name, period) => {
    const sold = pattern.periods.get(period);
    const cell = element("td", !sold ? "off" : sold.utility > 0 ? "gain" : sold.utility < 0 ? "loss" : "zero");
    if (sold?.utility > 0) cell.style.background = `hsl(211 70% ${90 - (64 * sold.utility) / best}%)`;
    const figures = sold ? `utility ${money(sold.utility)}, support ${count(sold.support)}` : "off the shelf";
    cell.title = `${plainName(pattern)} in ${name}: ${figures}`;
    return cell;
  });
  const heading = element("th", "", element("span", "rank", count(pattern.rank)), plainName(pattern));
  heading.title = plainName(pattern);
  return element("tr", "", heading, ...cells);
}

function drawHeatMap(shown) {
  const headings = data.periods.map((name) => element("th", "", element("span", "", name)));
  byId("heat").style.setProperty("--count", data.periods.length);
  byId("heat").replaceChildren(
    element("thead", "", element("tr", "", element("th"), ...headings)),
    element("tbody", "", ...shown.map(heatRow)),
  );
  byId("sideways").hidden = byId("heat").offsetWidth <= byId("heat").parentNode.clientWidth;
}

function draw() {
  const [direction, compare] = ORDERS[view.key];
  const found = patterns
    .filter(({ items }) => view.words.every((word) => items.some(({ id }) => searchable[id].includes(word))))
    .sort((a, b) => (view.reversed ? compare(b, a) : compare(a, b)));
  const shown = found.slice(0, view.rows);
  for (const heading of document.querySelectorAll("#patterns th")) {
    const sort = (direction === "ascending") !== view.reversed ? "ascending" : "descending";
    heading.setAttribute("aria-sort", heading.dataset.key === view.key ? sort : "none");
  }
  byId("patterns").tBodies[0].replaceChildren(...shown.flatMap(tableRows));
  byId("showing").textContent = found.length
    ? `Showing ${count(shown.length)} of ${count(found.length)}`
    : "No set holds such an item";
  byId("more").hidden = shown.length === found.length;
  drawHeatMap(shown);
}

function onChange(target, event, change) {
  target.addEventListener(event, () => {
    Object.assign(view, change());
    draw();
  });
}

for (const heading of document.querySelectorAll("#patterns th")) {
  const key = heading.dataset.key;
  onChange(heading, "click", () => ({ key, reversed: view.key === key && !view.reversed }));
}
onChange(byId("search"), "input", () => ({ words: folded(byId("search").value).match(/\S+/g) ?? [], rows: PAGE }));
onChange(byId("more"), "click", () => ({ rows: Math.max(100, 2 * view.rows) }));
byId("heat").addEventListener("pointerover", ({ target }) => {
  if (target.title) byId("readout").textContent = target.title;
});
draw();
