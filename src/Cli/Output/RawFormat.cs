namespace Threaded.Cli.Output;

/// <summary>Bare values, with nesting flattened.</summary>
internal sealed class RawFormat(Printer output, string elementDelimiter, string replyDelimiter) : ReplyFormat(output)
{
    public override void Print(Reply reply)
    {
        Write(reply);
        Output.Write(replyDelimiter);
    }

    private void Write(Reply reply)
    {
        if (reply.Kind == ReplyKind.Boolean) Output.Write(reply.IsTrue ? "(true)" : "(false)");
        else Output.Write(reply.Bytes);
        if (reply.IsError) Output.Write("\n"u8);
        for (int index = 0; index < reply.Items.Count; index++)
        {
            if (index > 0) Output.Write(reply.Kind == ReplyKind.Map && index % 2 == 1 ? " " : elementDelimiter);
            Write(reply.Items[index]);
        }
    }
}
