using Threaded.Io;
using Threaded.Protocol;

namespace Threaded.Benchmark.Load;

/// <summary>What a <see cref="ServerLink"/> reports, on its loop's thread.</summary>
internal interface ILinkObserver
{
    /// <summary>The link is connected, and its greeting has been answered.</summary>
    void OnReady(ServerLink link);

    /// <param name="count">How many replies <paramref name="bytes"/> completed, which may be none.</param>
    void OnReplies(ServerLink link, int count, ReadOnlySpan<byte> bytes);

    void OnErrorReply(ReadOnlySpan<byte> message);

    void OnFailed(string message);
}

/// <summary>A connection to the server, which may be opened again after closing.</summary>
internal sealed class ServerLink(IoLoop loop, Target target, ILinkObserver observer, int number) : IConnectionHandler
{
    private ConnectAttempt? _attempt;
    private Connection? _connection;
    private ReplyScanner? _scanner;
    private int _greetingRepliesLeft;

    public int Number { get; } = number;

    public Target Target => target;

    public bool IsOpen => _attempt is not null;

    public bool IsReady { get; private set; }

    /// <summary>Replies still to come. An error that arrives while there are none ends the link.</summary>
    public long RepliesDue { get; private set; }

    /// <summary>Append requests, then <see cref="Flush"/>.</summary>
    public ByteChain Output => _connection!.Output;

    public void Open() =>
        _attempt = ConnectAttempt.Start(loop, target.Connect, Greet, reason => Fail($"Could not connect to {target.Name}: {reason}"));

    public void Flush(long replies)
    {
        RepliesDue += replies;
        _connection!.Flush();
    }

    public void Close()
    {
        _attempt?.Cancel();
        _connection?.Close();
        (_attempt, _connection, IsReady) = (null, null, false);
    }

    public void OnActivity()
    {
        Connection connection = _connection!;
        try
        {
            int count = _scanner!.Scan(connection.Input.Unread, out int consumed);
            if (connection.IsClosed) return;
            if (IsReady)
            {
                RepliesDue -= count;
                observer.OnReplies(this, count, connection.Input.Unread[..consumed]);
            }
            else if ((_greetingRepliesLeft -= count) <= 0)
            {
                BecomeReady();
            }
            connection.Input.Consume(consumed);
        }
        catch (InvalidDataException failure)
        {
            Fail($"Error: {target.Name} does not speak RESP: {failure.Message}");
        }
        if (connection is { InputEnded: true, IsClosed: false })
            Fail($"Error: {connection.FailureReason ?? "Server closed the connection"}");
    }

    private void Greet(Connection connection)
    {
        _connection = connection;
        _scanner = new ReplyScanner(OnErrorReply);
        _greetingRepliesLeft = target.GreetingReplies;
        connection.Handler = this;
        connection.Output.Write(target.Greeting);
        connection.Flush();
        if (_greetingRepliesLeft == 0) BecomeReady();
    }

    private void BecomeReady()
    {
        IsReady = true;
        observer.OnReady(this);
    }

    private void OnErrorReply(ReadOnlySpan<byte> message)
    {
        if (RepliesDue > 0) observer.OnErrorReply(message);
        else Fail($"Error from server: {ByteText.Decode(message)}");
    }

    private void Fail(string message)
    {
        Close();
        observer.OnFailed(message);
    }
}
