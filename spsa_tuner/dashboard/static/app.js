// Chooses the page, and keeps it up to date. A report holds its data, and asks for none.

const POLL_MS = 2000;
const PATIENCE_MS = 30000;
const main = document.querySelector("main");
let current = null; // the page that is shown
let visit = 0; // counts changes of page, so that an answer for an earlier one is dropped

class ListPage {
  root = el("div.list");

  show(studies) {
    document.title = "spsa-tuner";
    const link = ({ name }) => el("a.name", { href: `#${new URLSearchParams({ study: name })}` }, name);
    const count = (s) => whole(s.measurements) + (s.budget === null ? "" : ` of ${whole(s.budget)}`);
    const columns = [
      ["Study", ".text", link],
      ["State", "", (s) => badge(s.state)],
      ["Measurements", ".number", count],
      ["Budget spent", ".bounds.wide", (s) => s.budget !== null && meter(s.measurements / s.budget)],
      ["Waiting", ".number.wide", (s) => whole(s.waiting)],
      ["Failed", ".number.wide", (s) => el(s.failed ? "b.bad" : "span.muted", whole(s.failed))],
    ];
    const none = el("p.empty", "No studies yet. They appear here as soon as they are made.");
    const body = studies.length ? table(columns, studies) : none;
    fill(this.root, el("div.title", el("h1", "Studies")), el("section.card", body));
  }
}

function say(words, kind) {
  fill(document.querySelector("#connection"), badge(words, kind));
}

async function load(address) {
  // Built from its parts: fetch refuses an address that inherits user:password@ from the page's.
  const url = new URL(address, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { refused: true });
  return response.json();
}

async function follow() {
  const mine = ++visit;
  const name = new URLSearchParams(location.hash.slice(1)).get("study");
  const address = name === null ? "api/studies" : `api/study?${new URLSearchParams({ name })}`;
  const page = (current = name === null ? new ListPage() : new StudyPage());
  const problem = el("div.notices");
  document.querySelector("#back").hidden = name === null;
  main.replaceChildren(problem);
  say("loading", "plain");
  while (mine === visit) {
    const answer = await load(address).catch((error) => error);
    if (mine !== visit) return;
    if (answer instanceof Error) {
      const lost = "The dashboard's server does not answer, so this page may be out of date.";
      fill(problem, el("p.notice.bad", answer.refused ? answer.message : lost));
      say("trying again", "bad");
    } else {
      fill(problem);
      if (!page.root.isConnected) main.append(page.root);
      page.show(answer);
      say("live", "good");
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    await new Promise(requestAnimationFrame); // which a hidden tab does not get, so it stops asking
  }
}

darkScheme.addEventListener("change", () => current?.repaint?.());
const report = JSON.parse(document.querySelector("#report").textContent);
if (report) {
  current = new StudyPage();
  main.replaceChildren(current.root);
  current.show(report);
  const style = { dateStyle: "medium", timeStyle: "short" };
  say(`as of ${new Date(1000 * report.now).toLocaleString(undefined, style)}`, "plain");
  document.querySelector("#home").removeAttribute("href");
} else {
  addEventListener("hashchange", follow);
  follow();
}
