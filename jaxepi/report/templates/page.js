// Sorts and searches the tables of regions, and shows any region on demand.

const FIRST_ROWS = 15;
const PRINTED_ROWS = 200;
const MOST_CARDS = 200;
const VERDICTS = ["ok", "weak", "skipped", "failed"];

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const counted = (count) => count.toLocaleString("en");

class RegionTable {
  constructor(section) {
    const find = (selector) => section.querySelector(selector);
    this.body = find(".regions tbody");
    this.rows = [...this.body.rows].map((element, region) => {
      const name = element.cells[0].textContent;
      return { element, region, name, searched: folded(name), verdict: element.className };
    });
    this.ordered = this.matching = this.shown = this.rows;
    if (this.rows.length === 1) return;
    this.limit = this.rows.length > FIRST_ROWS + 10 ? FIRST_ROWS : Infinity;
    [this.search, this.verdict] = [find(".filters input"), find(".filters select")];
    [this.status, this.more] = [find(".shown"), find(".more")];
    this.headers = [...find(".regions thead tr").cells];
    this.headers.forEach((header, column) => {
      const label = header.textContent;
      header.replaceChildren();
      child(header, "button", "", label).addEventListener("click", () => this.sort(column));
    });
    find(".filters").hidden = false;
    find(".filters").addEventListener("input", () => this.show());
    this.more.addEventListener("click", () => {
      this.limit = this.limit === Infinity ? FIRST_ROWS : Infinity;
      this.show();
      if (this.limit !== Infinity) this.more.scrollIntoView({ block: "nearest" });
    });
    addEventListener("beforeprint", () => this.show(Math.max(this.limit, PRINTED_ROWS)));
    addEventListener("afterprint", () => this.show());
    this.show();
  }

  // Regions without an estimate come last in either direction.
  sort(column) {
    const sign = this.headers[column].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    this.headers.forEach((header) => header.removeAttribute("aria-sort"));
    this.headers[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const names = new Intl.Collator(undefined, { numeric: true });
    const keys = this.rows.map(({ element, verdict }) =>
      column === 1 ? VERDICTS.indexOf(verdict) : parseFloat(element.cells[column].dataset.order));
    this.ordered = [...this.rows].sort((one, other) => {
      if (column === 0) return sign * names.compare(one.name, other.name);
      const [a, b] = [keys[one.region], keys[other.region]];
      return isNaN(a) - isNaN(b) || sign * (a - b) || 0;
    });
    this.show();
  }

  show(limit = this.limit) {
    const [text, verdict] = [folded(this.search.value.trim()), this.verdict.value];
    this.matching = this.ordered.filter((row) => row.searched.includes(text) && (!verdict || row.verdict === verdict));
    this.shown = this.matching.slice(0, limit);
    const fragment = document.createDocumentFragment();
    for (const row of this.shown) fragment.append(row.element);
    this.body.replaceChildren(fragment);
    const [shown, matching, all] = [this.shown, this.matching, this.rows].map((rows) => rows.length);
    const found = matching < all ? `${counted(matching)} of ${counted(all)} regions match` : `${counted(all)} regions`;
    this.status.textContent = shown < matching ? `${found}; the first ${shown} are shown.` : `${found}.`;
    this.more.hidden = shown === matching && matching <= FIRST_ROWS + 10;
    this.more.textContent = shown < matching ? "Show all" : "Show fewer";
  }
}

class Viewer {
  static async open(element, table) {
    const [text, values] = await Promise.all([
      unpack(element.querySelector(".packed-regions")),
      unpackCurves(element.querySelector(".packed-curves")),
    ]);
    return new Viewer(element, table, JSON.parse(new TextDecoder().decode(text)), values);
  }

  constructor(element, table, { cards, charts }, values) {
    Object.assign(this, { table, cards, charts, values });
    this.holder = element.querySelector(".cards");
    this.picker = element.querySelector("select");
    for (const { name, verdict, region } of table.rows) this.picker.add(new Option(`${name} (${verdict})`, region));
    this.picker.addEventListener("change", () => this.show([Number(this.picker.value)]));
    for (const button of element.querySelectorAll("[data-move]")) {
      button.addEventListener("click", () => this.move(Number(button.dataset.move)));
    }
    element.querySelector(".all").addEventListener("click", () => this.showListed());
    element.querySelector(".controls").hidden = false;
    this.show([Number(element.dataset.first)]);
    let width = this.holder.clientWidth;
    addEventListener("resize", () => {
      if (width !== this.holder.clientWidth) this.draw();
      width = this.holder.clientWidth;
    });
  }

  // Steps through the regions as the table has them, sorted and searched.
  move(by) {
    const order = this.table.matching.map((row) => row.region);
    const position = order.indexOf(this.regions[0]);
    if (order.length) this.show([order.at(position < 0 ? 0 : (position + by) % order.length)]);
  }

  showListed() {
    const regions = this.table.shown.map((row) => row.region);
    if (regions.length) this.show(regions.slice(0, MOST_CARDS));
    if (regions.length > MOST_CARDS) {
      child(this.holder, "p", "quiet", `These are the first ${MOST_CARDS}. Search or sort the table for others.`);
    }
  }

  show(regions) {
    this.regions = regions;
    this.picker.value = regions[0];
    // The cards come from the same escaping templates as the rest of the page.
    this.holder.innerHTML = regions.map((region) => this.cards[region]).join("");
    this.draw();
  }

  draw() {
    this.holder.querySelectorAll(".charts").forEach((holder, i) => {
      drawRegion(holder, this.charts, this.values, this.regions[i]);
    });
  }
}

const viewers = new Map();
for (const section of document.querySelectorAll(".method")) {
  const [table, element] = [new RegionTable(section), section.querySelector(".viewer")];
  if (element) viewers.set(section.dataset.section, Viewer.open(element, table));
}

document.addEventListener("click", async ({ target }) => {
  const link = target.closest("a[data-region]");
  if (!link) return;
  const viewer = await viewers.get(link.closest("[data-section]").dataset.section);
  viewer.show([Number(link.dataset.region)]);
});

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details.printed")) details.open = true;
});
