"use strict";
// Sorts and searches the table of regions, and shows any region's answers in place of the whole's.

const FIRST_ROWS = 15;
const PRINTED_ROWS = 200;
const MOST_OPENED = 200;

const find = (selector) => document.querySelector(selector);
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const counted = (count) => count.toLocaleString("en");
const element = (name, properties) => Object.assign(document.createElement(name), properties);

class RegionTable {
  constructor() {
    this.body = find(".regions tbody");
    this.rows = [...this.body.rows].map((row) => {
      const { textContent: name, hash } = row.querySelector("a");
      const position = Number(hash.split("-")[1]);
      return { row, name, position, searched: folded(name), tags: row.dataset.tags.split(" ") };
    });
    this.ordered = this.rows;
    this.limit = this.rows.length > FIRST_ROWS + 10 ? FIRST_ROWS : Infinity;
    [this.search, this.tag, this.more] = [".filters input", ".filters select", ".listed .more"].map(find);
    this.headers = [...find(".regions thead tr").cells];
    this.headers[1].setAttribute("aria-sort", "descending");
    this.headers.forEach((header, column) => {
      const button = element("button", { type: "button", onclick: () => this.sort(column) });
      button.append(...header.childNodes);
      header.append(button);
    });
    find(".filters").addEventListener("input", () => this.show());
    this.more.addEventListener("click", () => {
      this.limit = this.limit === Infinity ? FIRST_ROWS : Infinity;
      this.show();
      if (this.limit !== Infinity) this.more.scrollIntoView({ block: "nearest" });
    });
    for (const link of document.querySelectorAll("[data-tag]")) {
      link.addEventListener("click", () => {
        [this.search.value, this.tag.value] = ["", link.dataset.tag];
        this.show();
      });
    }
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
    for (const one of this.rows) one.key = parseFloat(one.row.cells[column].dataset.order);
    this.ordered = [...this.rows].sort((a, b) =>
      column ? isNaN(a.key) - isNaN(b.key) || sign * (a.key - b.key) || 0 : sign * names.compare(a.name, b.name));
    this.show();
  }

  show(limit = this.limit) {
    const [text, tag] = [folded(this.search.value.trim()), this.tag.value];
    this.matching = this.ordered.filter((one) => one.searched.includes(text) && (!tag || one.tags.includes(tag)));
    this.shown = this.matching.slice(0, limit);
    const fragment = document.createDocumentFragment();
    for (const { row } of this.shown) fragment.append(row);
    this.body.replaceChildren(fragment);
    const [shown, matching, all] = [this.shown, this.matching, this.rows].map((rows) => rows.length);
    const found = matching < all ? `${counted(matching)} of ${counted(all)} regions match` : `${counted(all)} regions`;
    find(".shown").textContent = shown < matching ? `${found}; the first ${shown} are shown.` : `${found}.`;
    this.more.hidden = shown === matching && matching <= FIRST_ROWS + 10;
    this.more.textContent = shown < matching ? "Show all" : "Show fewer";
  }
}

// The address says what is shown, so that "back" works and a region can be linked to.
class Answers {
  constructor(table) {
    [this.table, this.holder, this.picker] = [table, find("#answers"), find(".picker select")];
    this.whole = [...this.holder.childNodes];
    this.packs = [...document.querySelectorAll(".pack")].map((source) => ({ source }));
    this.regions = new Map([...table.rows].sort((a, b) => a.position - b.position).map((one) => [one.position, one]));
    for (const { name, position } of this.regions.values()) this.picker.add(new Option(name, `region-${position}`));
    this.picker.addEventListener("change", () => this.go(this.picker.value));
    for (const button of document.querySelectorAll("[data-move]")) {
      button.addEventListener("click", () => this.move(Number(button.dataset.move)));
    }
    find(".every").addEventListener("click", () => {
      history.pushState(null, "", "#listed");
      this.follow(true);
    });
    addEventListener("hashchange", () => this.follow(true));
    if (location.hash) this.follow(false);
  }

  go(address) {
    history.pushState(null, "", `#${address}`);
    this.follow(false);
  }

  // Steps through the regions as the table has them, sorted and searched.
  move(by) {
    const order = this.table.matching.map((one) => `region-${one.position}`);
    const place = order.indexOf(this.picker.value);
    if (order.length) this.go(order.at(place < 0 ? Math.min(by, 0) : (place + by) % order.length));
  }

  async follow(isJump) {
    const address = location.hash.slice(1) || "all";
    const region = this.regions.get(Number(/^region-(\d+)$/.exec(address)?.[1]));
    const regions = region ? [region] : address === "listed" ? this.table.shown : [];
    if (!regions.length && address !== "all") return;
    this.picker.value = regions.length === 1 ? `region-${regions[0].position}` : "all";
    const turn = (this.turn = Symbol());
    const articles = await Promise.all(regions.slice(0, MOST_OPENED).map((one) => this.article(one)));
    if (turn !== this.turn) return;
    if (articles.length > 1) {
      for (const part of articles.flatMap((one) => [...one.querySelectorAll("[id], nav")])) {
        part.id ? part.removeAttribute("id") : part.remove();
      }
    }
    if (regions.length > MOST_OPENED) {
      const textContent = `These are the first ${MOST_OPENED}. Search or sort the table for others.`;
      articles.push(element("p", { className: "quiet", textContent }));
    }
    this.holder.replaceChildren(...(articles.length ? articles : this.whole));
    if (isJump) {
      this.holder.focus({ preventScroll: true });
      scrollTo(0, 0);
    }
  }

  async article({ name, position }) {
    const size = Number(this.packs[0].source.dataset.size);
    const pack = this.packs[Math.floor(position / size)];
    pack.texts ??= unpack(pack.source.textContent);
    // The text comes from the same escaping templates as the rest of the page.
    const article = element("article", { innerHTML: (await pack.texts)[position % size] });
    const heading = element("h2", { className: "subject" });
    heading.append(element("span", { textContent: name }), " ", element("a", { href: "#all", textContent: "All regions" }));
    article.prepend(heading);
    return article;
  }
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return (await new Response(stream).text()).split("<!--region-->");
}

if (find(".regions")) {
  new Answers(new RegionTable());
  for (const controls of document.querySelectorAll(".controls")) controls.hidden = false;
}

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details.printed:not([open])")) {
    details.open = true;
    addEventListener("afterprint", () => (details.open = false), { once: true });
  }
});
