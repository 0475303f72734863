import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { ROOT, workspace } from '../support/cli.js';
import { startEngine } from '../support/engine.js';
import { scratch } from '../support/scratch.js';

const pathOf = (name) => join(ROOT, 'deploy', name);
const read = (name) => readFileSync(pathOf(name), 'utf8');
const { rules } = parse(read('prometheus/rules.yml')).groups[0];
const dashboard = JSON.parse(read('grafana/dashboard.json'));
const targets = dashboard.panels.flatMap((panel) => panel.targets);

function promtool(...args) {
  const { status, stdout, stderr, error } = spawnSync('promtool', args, { encoding: 'utf8' });
  expect(status, `${error ?? ''}${stdout}${stderr}`).toBe(0);
}

test('each rule fires when it should, and not before', () => {
  promtool('test', 'rules', pathOf('prometheus/rules.test.yml'));
  const tested = parse(read('prometheus/rules.test.yml')).tests.map(({ name }) => name);
  expect(tested).toEqual(rules.map(({ alert }) => alert));
});

test("the dashboard's queries are PromQL", () => {
  const path = join(scratch(), 'queries.yml');
  const queries = targets.map(({ expr }, at) => ({
    record: `query${at}`,
    expr: expr.replace(/\$__\w+/g, '5m'),
  }));
  writeFileSync(path, JSON.stringify({ groups: [{ name: 'queries', rules: queries }] }));
  promtool('check', 'rules', path);
});

test('the dashboard and the rules name only metrics and labels that /metrics has', async () => {
  const engine = await startEngine({}, { http: true });
  await engine.record({ frames: 1 });
  const lines = (await engine.http.get('/metrics').expect(200)).text.split('\n');
  const queries = [...targets, ...rules, { expr: dashboard.templating.list[1].query }];
  const all = (text, pattern) => [...text.matchAll(pattern)].map((match) => match.at(-1));
  const asked = queries.flatMap(({ expr, legendFormat = '' }) => {
    const grouped = [
      ...all(expr, /by \((.*?)\)/g).flatMap((list) => list.split(', ')),
      ...all(legendFormat, /{{(\w+)}}/g),
    ];
    // Prometheus adds these two.
    const labels = grouped
      .filter((label) => !['instance', 'fleet'].includes(label))
      .map((label) => `${label}="`);
    return [...expr.matchAll(/(framewell_\w+)({.*?})?/g)].map(([, name, selector = '']) => ({
      name,
      parts: [...labels, ...all(selector, /\w+="\w+"/g)],
    }));
  });
  const exists = ({ name, parts }) =>
    lines.some((line) => line.split(/[ {]/)[0] === name && parts.every((part) => line.includes(part)));
  expect(asked.length).toBeGreaterThan(targets.length);
  expect(asked.filter((series) => !exists(series))).toEqual([]);
});

test.each(['acquirer', 'processor'])("the %s's unit uses only flags that its command has", async (unit) => {
  const [, command, rest] = /^ExecStart=\S+ framewell (\w+) (.*)$/m.exec(
    read(`systemd/framewell-${unit}.service`),
  );
  const { stdout } = await workspace().run([command, '--help']);
  expect(stdout.match(/--[\w-]+/g)).toEqual(expect.arrayContaining(rest.match(/--[\w-]+/g)));
});
