const wall = document.getElementById('wall');
const status = document.getElementById('status');
const form = document.querySelector('form');

// "earliest" asks for the hub's history first.
const query = new URLSearchParams({ topic: wall.dataset.topic, lastEventID: 'earliest' });
const source = new EventSource(`/.well-known/mercure?${query}`);
source.onopen = () => status.replaceChildren();
source.onerror = () => status.replaceChildren('Reconnecting…');
source.onmessage = ({ data }) => {
  const { text, time } = JSON.parse(data);
  const item = document.createElement('li');
  const stamp = document.createElement('time');
  stamp.textContent = new Date(time).toLocaleTimeString();
  item.append(text, stamp);
  wall.prepend(item);
};

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  const response = await fetch('/', { method: 'POST', body: new FormData(form) }).catch(() => undefined);
  status.replaceChildren((await response?.text()) ?? 'The server cannot be reached.');
  if (response?.ok) form.reset();
});
