using System.Runtime.InteropServices;
using Threaded.Cli.Prompt;

namespace Threaded.Cli.Sessions;

/// <summary>Reads commands a line at a time, from a person or a pipe.</summary>
internal sealed class Shell(CliOptions options, Session session, Terminal terminal)
{
    private const int PollMs = 10;
    private const string WaitingNotice = "Reading messages... (press Ctrl-C to quit or any key to type command)\r";
    private const string EraseLine = "\e[K";

    private LineEditor? _editor;
    private volatile bool _interrupted;
    private bool _sawBadLine;

    /// <summary>A person can react to a lost connection. A script's later commands must not run as if nothing had happened.</summary>
    private bool IsAttended => terminal.InputIsTty || _editor is not null;

    public bool Run()
    {
        if (IKeyboard.For(terminal) is { } keyboard)
        {
            _editor = new LineEditor(keyboard, terminal.Output, History.Load(FilePath("REDISCLI_HISTFILE", ".rediscli_history"), terminal.Report));
            LoadPreferences();
        }
        using PosixSignalRegistration? interruption = terminal.InputIsTty ? PosixSignalRegistration.Create(PosixSignal.SIGINT, Interrupt) : null;
        Attempt(() =>
        {
            session.Connect();
            LoadCatalog();
        });
        while (true)
        {
            if (session.IsSubscribed) Attempt(PrintMessagesUntilInput);
            if (ReadLine() is not { } line) break;
            string[]? words = WordSplitter.Split(line);
            if (words is [var first, ..] && first.ToLowerInvariant() is "quit" or "exit") break;
            if (words is null) Refuse("Invalid argument(s)");
            else if (words.Length > 0) Attempt(() => Execute(words));
        }
        return !(options.FailOnError && (session.SawError || _sawBadLine));
    }

    private string? ReadLine() => _editor is not null ? _editor.ReadLine(session.Prompt) : terminal.Ask(terminal.InputIsTty ? session.Prompt : "");

    private void Execute(string[] words)
    {
        string name = words[0].ToLowerInvariant();
        if (HelpPages.IsRequest(name)) HelpPages.Print(words[1..], () => CommandCatalog.From(session), terminal);
        else if (name.StartsWith(':')) SetPreference(words);
        else if (name == "clear" && words.Length == 1) terminal.Output.Write(LineView.ClearScreen);
        else if (name == "connect" && words.Length == 3) Connect(words[1], words[2]);
        else if (words.Length == 1 || !long.TryParse(name, out long repeat)) Send(words, repeat: 1);
        else if (repeat > 0) Send(words[1..], repeat);
        else Refuse("Invalid repeat count");
    }

    private void Send(string[] words, long repeat)
    {
        if (IsAttended) session.DropIfClosed();
        session.Run(Array.ConvertAll(words, word => ByteText.Encode(word)), repeat, stopOnError: false);
        if (_editor is { Catalog.IsEmpty: true } && words[0].ToLowerInvariant() is "auth" or "hello" or "ping") LoadCatalog();
    }

    private void Connect(string host, string port)
    {
        session.Connect(Address.TryParse($"{host}:{port}") ?? throw new ToolException("Invalid port"));
        LoadCatalog();
    }

    private void LoadCatalog()
    {
        if (_editor is null) return;
        try
        {
            _editor.Catalog = CommandCatalog.From(session);
        }
        catch (ToolException)
        {
            // The prompt works without hints, and "help" shows the reason.
        }
    }

    private void PrintMessagesUntilInput()
    {
        bool showNotice = options.Format == OutputFormat.Standard && terminal.IsWatched;
        for (bool typing = false; session.IsSubscribed && !typing;)
        {
            if (!session.WaitForMessage(0))
            {
                if (showNotice) terminal.Output.Write(WaitingNotice);
                terminal.Output.Flush();
                while (!session.WaitForMessage(PollMs) && !typing) typing = HasInput();
                if (showNotice) terminal.Output.Write(EraseLine);
            }
            if (typing) return;
            session.PrintMessage();
            typing = _editor?.HasInput ?? false;
        }
    }

    private bool HasInput() => _editor?.HasInput ?? terminal.Input.Wait(0);

    private void Attempt(Action step)
    {
        _interrupted = false;
        try
        {
            step();
        }
        catch (ToolException failure) when (IsAttended)
        {
            if (_interrupted) terminal.Output.Line();
            else terminal.Report(failure.Message);
            if (failure is not ConnectionLostException) return;
            session.Dispose();
            if (_interrupted) Attempt(() => session.Connect());
        }
    }

    // Ctrl-C abandons what is being waited for. If that is not a connection, a second one ends the program.
    private void Interrupt(PosixSignalContext signal)
    {
        signal.Cancel = !_interrupted;
        _interrupted = true;
        session.Interrupt();
    }

    private void Refuse(string message)
    {
        _sawBadLine = true;
        terminal.Output.Line(message);
    }

    private string FilePath(string variable, string name) =>
        terminal.Variable(variable) ?? Path.Combine(terminal.Variable("HOME") ?? Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), name);

    private void LoadPreferences()
    {
        string path = FilePath("REDISCLI_RCFILE", ".redisclirc");
        foreach (string line in File.Exists(path) ? File.ReadLines(path) : [])
        {
            if (WordSplitter.Split(line) is [_, ..] words) SetPreference(words);
        }
    }

    private void SetPreference(string[] words)
    {
        string preference = string.Join(' ', words).ToLowerInvariant();
        if (preference is not (":set hints" or ":set nohints")) Refuse($"Unknown preference '{preference}'");
        else _editor?.ShowHints = preference == ":set hints";
    }
}
