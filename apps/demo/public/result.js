import { element, highlighted } from './dom.js';

const MAX_LINES = 2000;
const JSON_TOKENS =
  /(?<key>^ *"(?:[^"\\]|\\.)*":)|(?<string>"(?:[^"\\]|\\.)*")|(?<literal>-?\d[\d.e+-]*|true|false|null)/gm;
const SQL_TOKENS =
  /(?<name>"[^"]*")|(?<string>'[^']*')|(?<keyword>\b(?:select|from|left|inner|cross|join|lateral|on|where|and|or|order by|group by|limit|offset)\b)/g;
const TRANSACTION_CONTROL = /^(begin|start transaction|set transaction|commit|rollback)\b/;

export function showResult(url, { status, body, tookMs, statements }) {
  const queries = statements.filter(({ sql }) => !TRANSACTION_CONTROL.test(sql));
  const facts = [
    `${queries.length} ${queries.length === 1 ? 'statement' : 'statements'}`,
    `${tookMs.toFixed(1)} ms`,
    `${(new Blob([body]).size / 1000).toFixed(1)} kB`,
  ];
  show(url, {
    status: [badge(String(status), status < 400), ...facts.map((fact) => element('span', {}, fact))],
    json: [highlighted(formatted(body), JSON_TOKENS)],
    statements: statements.map((statement) => statementItem(statement, queries.includes(statement))),
  });
}

export function showFailure(url, error) {
  show(url, { status: [badge('Failed', false), element('span', {}, error.message)], json: [], statements: [] });
}

function show(url, childrenById) {
  Object.assign(document.getElementById('url'), { href: url, textContent: url });
  for (const [id, children] of Object.entries(childrenById)) document.getElementById(id).replaceChildren(...children);
  document.getElementById('result').ariaBusy = 'false';
}

function badge(text, isGood) {
  return element('strong', { className: isGood ? 'good' : 'bad' }, text);
}

function formatted(body) {
  const lines = JSON.stringify(JSON.parse(body), null, 2).split('\n');
  const rest = lines.length > MAX_LINES ? [`… and ${lines.length - MAX_LINES} more lines. Open the URL for all.`] : [];
  return [...lines.slice(0, MAX_LINES), ...rest].join('\n');
}

function statementItem({ sql, params, tookMs }, isQuery) {
  if (!isQuery) return element('li', { className: 'control' }, sql);
  const time = tookMs === undefined ? 'streamed' : `${tookMs || '< 1'} ms`;
  const values = params.length > 0 ? JSON.stringify(params) : '';
  return element(
    'li',
    { className: 'query' },
    element('code', {}, highlighted(sql, SQL_TOKENS)),
    element('p', {}, element('strong', {}, time), element('span', { title: values }, values)),
  );
}
