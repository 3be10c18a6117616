using System.Diagnostics;

namespace Threaded.Cli.Modes;

/// <summary>--pipe: sends standard input as it is while counting the replies. The echo of a random marker tells when they have all come.</summary>
internal static class PipeMode
{
    private const int PollMs = 100;

    public static bool Run(ServerConnection server, CliOptions options, Terminal terminal)
    {
        byte[] marker = ByteText.Encode(Guid.NewGuid().ToString("N"));
        Task sending = Task.Factory.StartNew(() => Send(server, terminal.Input, marker), default, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        var silence = new Stopwatch();
        long replies = 0, errors = 0;
        while (true)
        {
            if (sending.IsCompleted) NoteSent();
            if (!server.Input.Wait(PollMs))
            {
                if (options.PipeTimeout == TimeSpan.Zero || silence.Elapsed < options.PipeTimeout) continue;
                terminal.Report($"No replies for {options.PipeTimeout.TotalSeconds} seconds: exiting.");
                errors++;
                break;
            }
            Reply reply = server.Receive();
            if (silence.IsRunning) silence.Restart();
            if (reply.Bytes.AsSpan().SequenceEqual(marker))
            {
                NoteSent();
                terminal.Output.Line("Last reply received from server.");
                break;
            }
            if (reply.Kind != ReplyKind.Push) replies++;
            if (!reply.IsError) continue;
            errors++;
            terminal.Report(reply.Text);
        }
        terminal.Output.Line($"errors: {errors}, replies: {replies}");
        return errors == 0;

        void NoteSent()
        {
            // If the server hung up, its last replies say why, so they are read first.
            if (silence.IsRunning || sending.Exception?.InnerException is ConnectionLostException) return;
            sending.GetAwaiter().GetResult();
            terminal.Output.Line("All data transferred. Waiting for the last reply...");
            silence.Start();
        }
    }

    private static void Send(ServerConnection server, InputBuffer input, byte[] marker)
    {
        while (input.HasMore())
        {
            server.Write(input.Unread, flush: true);
            input.Consume(input.Unread.Length);
        }
        // Ends an inline command that had no newline.
        server.Write("\r\n"u8);
        server.Send(["ECHO"u8.ToArray(), marker]);
        server.Flush();
    }
}
