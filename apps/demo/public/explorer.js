import { element } from './dom.js';
import { showFailure, showResult } from './result.js';
import { readRoutes, urlOf } from './routes.js';
import { createTree } from './tree.js';

const FIRST_ROUTE = '/invoices/{id}';

const form = document.getElementById('request');
const picker = document.getElementById('route');
let currentUrl;
let latestRequest;

try {
  const routes = readRoutes(await getJson('docs-json'));
  picker.append(...routes.map(({ path }) => element('option', { selected: path === FIRST_ROUTE }, path)));
  form.addEventListener('submit', (event) => event.preventDefault());
  form.addEventListener('input', ({ target }) => (target === picker ? open(routes[picker.selectedIndex]) : send()));
  open(routes[picker.selectedIndex]);
} catch (error) {
  showFailure('docs-json', error);
}

function open(route) {
  const tree = createTree(route);
  const note = element('p', { className: 'note' }, "This route has no client choice: the server's graph decides.");
  document.getElementById('parameters').replaceChildren(...route.parameters.map(parameterField));
  document.getElementById('tree').replaceChildren(route.columns.length > 0 ? tree.node : note);
  currentUrl = () => urlOf(route, Object.fromEntries(new FormData(form)), tree.choice());
  send();
}

function parameterField({ name, required, schema }) {
  const inputMode = schema.type === 'string' ? 'text' : 'numeric';
  const value = required ? '1' : '';
  const input = element('input', { name, value, inputMode, placeholder: schema.default ?? value, autocomplete: 'off' });
  return element('label', { className: 'field' }, name, input);
}

async function send() {
  latestRequest?.abort();
  const { signal } = (latestRequest = new AbortController());
  const url = currentUrl();
  document.getElementById('result').ariaBusy = 'true';
  try {
    showResult(url, await getJson(`explorer/trace?path=${encodeURIComponent(url)}`, signal));
  } catch (error) {
    if (!signal.aborted) showFailure(url, error);
  }
}

async function getJson(url, signal) {
  const response = await fetch(url, { signal });
  const body = await response.json();
  if (!response.ok) throw new Error(body.message);
  return body;
}
