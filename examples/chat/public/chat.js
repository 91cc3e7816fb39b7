const { join, say } = document.forms;
const status = document.querySelector('#status');
const messages = document.querySelector('#messages');
let socket;

function show({ name, kind, text, online }) {
  const item = Object.assign(document.createElement('li'), { className: kind });
  // As text, so that nobody can send markup.
  item.append(Object.assign(document.createElement('b'), { textContent: name }), ' ', kind === 'said' ? text : kind);
  messages.append(item);
  say.scrollIntoView({ block: 'nearest' });
  status.textContent = `${online} online`;
}

function connect(name) {
  // biome-ignore lint/suspicious/noDocumentCookie: the Cookie Store API needs HTTPS
  document.cookie = `name=${encodeURIComponent(name)}; SameSite=Strict`;
  socket = new WebSocket(`${location.origin.replace('http', 'ws')}/chat`);
  socket.onmessage = ({ data }) => show(JSON.parse(data));
  // A reload of the server closes every connection.
  socket.onclose = () => {
    status.textContent = 'Connecting again…';
    setTimeout(connect, 500 + Math.random() * 1000, name);
  };
}

join.onsubmit = (event) => {
  event.preventDefault();
  connect(join.nickname.value);
  [join.hidden, say.hidden] = [true, false];
  say.text.focus();
};

say.onsubmit = (event) => {
  event.preventDefault();
  if (socket.readyState !== WebSocket.OPEN) return;
  socket.send(say.text.value);
  say.reset();
};
