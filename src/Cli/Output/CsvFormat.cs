namespace Threaded.Cli.Output;

/// <summary>One row a reply, with nesting flattened.</summary>
internal sealed class CsvFormat(Printer output) : ReplyFormat(output)
{
    public override void Print(Reply reply)
    {
        Write(reply);
        Output.Write("\n"u8);
    }

    private void Write(Reply reply)
    {
        if (reply.IsError) Output.Write("ERROR,"u8);
        switch (reply.Kind)
        {
            case ReplyKind.Null: Output.Write("NULL"u8); break;
            case ReplyKind.Boolean: Output.Write(reply.IsTrue ? "true"u8 : "false"u8); break;
            case ReplyKind.Status or ReplyKind.Error or ReplyKind.Bulk or ReplyKind.Verbatim: WriteQuoted(reply.Bytes); break;
            default: Output.Write(reply.Bytes); break;
        }
        for (int index = 0; index < reply.Items.Count; index++)
        {
            if (index > 0) Output.Write(","u8);
            Write(reply.Items[index]);
        }
    }
}
