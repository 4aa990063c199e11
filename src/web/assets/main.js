// Picks the view from the address, keeps it fresh, and minds the header.

const REFRESH_EVERY = 5000;
/** An answer comes back through Kafka, so the page looks for it these many milliseconds after it is saved. */
const ECHOES = [300, 1000, 2500];
const byId = (id) => document.getElementById(id);

function showError(text) {
  byId('trouble').textContent = shown(text);
  byId('trouble').hidden = !text;
}

const attempt = (work) => work().catch((error) => showError(error.message));

/** Storage may be forbidden, as for a file in a sandbox; the choices then last as long as the page. */
function withStorage(use) {
  try {
    use(localStorage);
  } catch (refusal) {
    console.debug('The choices are not kept:', refusal);
  }
}

function remember(change) {
  Object.assign(preferences, change);
  withStorage((storage) => storage.setItem('foreshock.v1', JSON.stringify(preferences)));
}

function applyPreferences() {
  document.documentElement.style.colorScheme = preferences.theme ?? '';
  byId('zone').textContent = preferences.utc ? 'UTC' : Intl.DateTimeFormat().resolvedOptions().timeZone;
}

async function start() {
  const source = byId('report') ? await reportSource(byId('report').textContent) : liveSource();
  let view;

  const refresh = () => attempt(async () => {
    const [current, overview] = [view, await source.overview()];
    byId('subject').textContent = shown(overview.app);
    // A site that frames the page could lay something else over its buttons.
    if (source.live) source.readOnly = top === self ? overview.read_only : 'Open this page in a tab of its own to answer.';
    await current.refresh(overview);
    const lost = overview.workers.filter(({ error }) => error);
    showError(lost.map(({ name, error }) => `The groups of the worker at ${name} are missing: ${error}.`).join(' '));
  });
  const open = async () => {
    const query = new URLSearchParams(location.hash.slice(1));
    const next = query.has('host') ? hostView(source, query) : fleetView(source, query);
    const moved = view?.host !== query.get('host') || query.has('alert');
    view = Object.assign(next, { host: query.get('host') });
    // The old view stays until the new one is ready, so that the page does not flash or lose its place.
    await refresh();
    if (view !== next) return;
    hideTip();
    document.querySelector('main').replaceChildren(next.node);
    document.title = `${shown(next.host ?? byId('subject').textContent)} · Foreshock`;
    if (moved) scrollTo(0, 0);
  };
  const prefer = (change) => {
    remember(change);
    applyPreferences();
    open();
  };

  withStorage((storage) => Object.assign(preferences, JSON.parse(storage.getItem('foreshock.v1'))));
  applyPreferences();
  document.body.append(tip);
  byId('zone').addEventListener('click', () => prefer({ utc: !preferences.utc }));
  byId('theme').addEventListener('click', () => prefer({ theme: isDark() ? 'light' : 'dark' }));
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', open);
  addEventListener('hashchange', open);
  addEventListener('answered', () => ECHOES.forEach((delay) => setTimeout(refresh, delay)));
  await open();
  while (source.live) {
    await new Promise((resume) => setTimeout(resume, REFRESH_EVERY));
    if (!document.hidden) await refresh();
  }
}

attempt(start);
