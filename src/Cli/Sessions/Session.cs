namespace Threaded.Cli.Sessions;

/// <summary>Sends commands and prints what comes back, keeping track of what they do to the connection.</summary>
internal sealed class Session(CliOptions options, Connector connector, Terminal terminal) : IDisposable
{
    private const int MaxRedirects = 16;

    private readonly ReplyFormat _format = ReplyFormat.For(options, terminal.Output);
    private readonly Subscriptions _subscriptions = new();
    private volatile ServerConnection? _server;
    private Address _address = options.Address;
    private bool _inTransaction;
    private int? _queuedDatabase;

    public bool IsSubscribed => _subscriptions.Any;

    public bool SawError { get; private set; }

    public string Prompt => _server is null ? "not connected> " : string.Concat(
        _address.SocketPath is null ? "" : "redis ",
        _address.ToString(),
        connector.Database == 0 ? "" : $"[{connector.Database}]",
        _inTransaction ? "(TX)" : "",
        IsSubscribed ? "(subscribed mode)> " : "> ");

    private ServerConnection Server => _server ??= connector.Open(_address);

    public void Connect(Address? address = null)
    {
        Dispose();
        _address = address ?? _address;
        _server = connector.Open(_address);
    }

    /// <summary>Asks on a connection of its own, which works in the middle of a transaction or subscription.</summary>
    public Reply CallAside(params string[] command)
    {
        using ServerConnection aside = connector.Open(_address);
        return aside.Call(command);
    }

    /// <summary>Replaces a connection that the server has closed, unless that would take the next command out of its transaction.</summary>
    public void DropIfClosed()
    {
        if (!_inTransaction && _server is { WasClosed: true }) Dispose();
    }

    /// <param name="repeat">Negative means for ever.</param>
    /// <param name="stopOnError">Whether an error reply becomes a <see cref="ToolException"/> rather than output.</param>
    public void Run(byte[][] command, long repeat, bool stopOnError)
    {
        var request = new Request(command);
        for (long done = 0; done != repeat; done++)
        {
            if (done > 0 && options.Interval > TimeSpan.Zero) Thread.Sleep(options.Interval);
            if (Exchange(request) is not { } reply) continue;
            if (reply.IsError && stopOnError) throw new ToolException(reply.Text);

            SawError |= reply.IsError;
            if (request.IsAnsweredWithText && reply.Kind is ReplyKind.Bulk or ReplyKind.Verbatim) terminal.Output.Write(reply.Bytes);
            else _format.Print(reply);
            terminal.Output.Flush();
            Track(request, reply);
            while (request.Name == "monitor" && reply is { Kind: ReplyKind.Status } && !_inTransaction) PrintMessage();
        }
    }

    public bool WaitForMessage(int milliseconds) => Server.Input.Wait(milliseconds);

    /// <summary>Waits for whatever the server sends next, and prints it.</summary>
    public void PrintMessage()
    {
        Reply message = Server.Receive();
        _subscriptions.Observe(message, Server.IsResp3, expectingConfirmation: false);
        _format.Print(message);
        if (Server.Input.Unread.IsEmpty || !IsSubscribed) terminal.Output.Flush();
    }

    /// <summary>From any thread, makes the command in progress fail with a <see cref="ConnectionLostException"/>.</summary>
    public void Interrupt() => _server?.Abort();

    /// <summary>Closes the connection. The next command opens another.</summary>
    public void Dispose()
    {
        _server?.Dispose();
        _server = null;
        ForgetModes();
    }

    private void ForgetModes()
    {
        (_inTransaction, _queuedDatabase) = (false, null);
        _subscriptions.Clear();
    }

    /// <summary>Null if there is nothing left to print.</summary>
    private Reply? Exchange(Request request)
    {
        for (int redirects = 0; ; redirects++)
        {
            Server.Send(request.Arguments);
            Server.Flush();
            Reply? reply = ReadAnswer(request);
            // Following a redirection would run a queued command outside its transaction.
            if (reply is not { IsError: true } || !options.FollowRedirects || _inTransaction || redirects == MaxRedirects || !TryFollow(reply)) return reply;
        }
    }

    private Reply? ReadAnswer(Request request)
    {
        int confirmations = Subscriptions.IsConfirmed(request.Name) ? Math.Max(1, request.Arguments.Length - 1) : 0;
        try
        {
            while (true)
            {
                Reply reply = Server.Receive();
                if (_subscriptions.Observe(reply, Server.IsResp3, confirmations > 0) is not { } kind) return reply;
                if (IsSubscribed || Subscriptions.IsConfirmed(kind) || (options.ShowPushes ?? terminal.IsWatched)) _format.Print(reply);
                terminal.Output.Flush();
                if (confirmations > 0 && kind == request.Name && --confirmations == 0) return null;
            }
        }
        catch (ConnectionLostException) when (request.Name == "shutdown")
        {
            Dispose();
            return null;
        }
    }

    private bool TryFollow(Reply error)
    {
        if (error.Text.Split(' ') is not [("MOVED" or "ASK") and var kind, var slot, var place] || Address.TryParse(place) is not { } target) return false;
        if (target.Host == "") target = target with { Host = _address.Host };
        if (options is { Mode: Mode.Commands, Command.Count: 0 }) terminal.Output.Line($"-> Redirected to slot [{slot}] located at {target}");
        Connect(target);
        if (kind == "ASK") Server.Call("ASKING").OrFail("ASKING failed");
        return true;
    }

    private void Track(Request request, Reply reply)
    {
        if (request.Name is "exec" or "discard")
        {
            if (reply.IsAggregate) connector.Database = _queuedDatabase ?? connector.Database;
            (_inTransaction, _queuedDatabase) = (false, null);
        }
        if (reply.IsError) return;
        switch (request.Name)
        {
            case "multi":
                _inTransaction = true;
                break;
            case "select" when int.TryParse(request.Word(1), out int database):
                if (_inTransaction) _queuedDatabase = database;
                else connector.Database = database;
                break;
            case "auth" when !_inTransaction:
                (connector.User, connector.Password) = request.Arguments.Length > 2 ? (request.Word(1), request.Word(2)) : (null, request.Word(1));
                break;
            case "hello" when reply.IsAggregate:
                connector.Resp3 = Server.IsResp3 = reply.Kind == ReplyKind.Map;
                if (request.Word(2).Equals("auth", StringComparison.OrdinalIgnoreCase)) (connector.User, connector.Password) = (request.Word(3), request.Word(4));
                break;
            case "reset":
                ForgetModes();
                (connector.Database, connector.User, connector.Password) = (0, null, null);
                connector.Resp3 = Server.IsResp3 = false;
                break;
        }
    }

    private sealed class Request(byte[][] arguments)
    {
        public byte[][] Arguments => arguments;

        public string Name { get; } = ByteText.Decode(arguments[0]).ToLowerInvariant();

        /// <summary>Whether the reply is a report, to be printed as it is in every format.</summary>
        public bool IsAnsweredWithText => Name switch
        {
            "info" or "lolwut" => true,
            "client" => Subcommand is "list" or "info",
            "cluster" => Subcommand is "nodes" or "info",
            "memory" => Subcommand is "doctor" or "malloc-stats",
            "latency" => Subcommand is "doctor" or "graph",
            "debug" => Subcommand is "htstats" or "htstats-key" or "client-eviction",
            _ => false,
        };

        private string Subcommand => Word(1).ToLowerInvariant();

        public string Word(int index) => index < arguments.Length ? ByteText.Decode(arguments[index]) : "";
    }
}
