import type { JSX } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { Status } from '#service';
import { Lamp } from './parts.js';
import type { Connection } from './use-rig.js';

const THEME_KEY = 'framewell-theme';

function ThemeChoice(): JSX.Element {
  const [theme, setTheme] = useState(localStorage.getItem(THEME_KEY) ?? '');
  useLayoutEffect(() => {
    document.documentElement.style.colorScheme = theme;
    localStorage.setItem(THEME_KEY, theme);
  }, [theme]);
  return (
    <select aria-label="Theme" value={theme} onChange={(event) => setTheme(event.currentTarget.value)}>
      <option value="">Auto</option>
      <option value="light">Light</option>
      <option value="dark">Dark</option>
    </select>
  );
}

export function Header({ status, connection }: { status?: Status; connection: Connection }): JSX.Element {
  return (
    <header class="masthead">
      <img src="/icon.svg" alt="" width="24" height="24" />
      <h1>Framewell</h1>
      <span class="quiet">{status?.version}</span>
      <Lamp state={connection === 'lost' ? 'offline' : connection} />
      <nav>
        <a href="/queues">Queues</a>
        <a href="/docs">API</a>
        <a href="/metrics">Metrics</a>
        <ThemeChoice />
      </nav>
    </header>
  );
}
