<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>Chat</title>
  <link rel="icon" href="data:,">
  <link rel="stylesheet" href="/style.css">
  <script type="module" src="/chat.js"></script>
</head>
<body>
  <main>
    <h1>Chat</h1>
    <p id="status" role="status">Pick a name, here and in a second window.</p>
    <ol id="messages" aria-live="polite"></ol>
    <form id="join">
      <input name="nickname" aria-label="Name" placeholder="Your name" maxlength="30" pattern=".*\S.*" required>
      <button>Join</button>
    </form>
    <form id="say" hidden>
      <input name="text" aria-label="Message" placeholder="Say something" maxlength="1000" autocomplete="off" required>
      <button>Send</button>
    </form>
  </main>
</body>
</html>
