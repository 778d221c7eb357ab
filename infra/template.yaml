AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: "Offramp: account deletion, restore, export, erasure and retention"

Parameters:
  # Worked out from the policy by `offramp deploy parameters`.
  Variables: { Type: String, Description: "The values of the policy's variables, as JSON. A secret is there as its ARN." }
  Origins: { Type: CommaDelimitedList, Description: The sites whose pages may call the API. }
  MailFrom: { Type: String, Description: The one address that mail may come from. }
  BackupDays: { Type: Number, MinValue: 0, MaxValue: 35, Description: How far back the state table can be restored. }
  ExportDays: { Type: Number, MinValue: 1, Description: When S3 removes an export that is still there. }
  ReadTables: { Type: CommaDelimitedList, Description: ARNs of the app's tables and indexes. }
  WriteTables: { Type: CommaDelimitedList, Description: ARNs of the tables in which the policy edits or deletes. }
  ReadFiles: { Type: CommaDelimitedList, Description: ARNs of the app's buckets and of the prefixes in them. }
  DeleteFiles: { Type: CommaDelimitedList, Description: ARNs of the prefixes under which the policy deletes. }
  UserPools: { Type: CommaDelimitedList, Description: ARNs of Cognito user pools. }
  Secrets: { Type: CommaDelimitedList, Description: ARNs of the policy's secrets. }
  UsesSes: { Type: String, Default: "true", AllowedValues: ["true", "false"], Description: False if mail goes over SMTP. }
  # Yours to choose.
  Architecture: { Type: String, Default: x86_64, AllowedValues: [x86_64, arm64], Description: What the zips are built for. }
  AlarmEmail: { Type: String, Default: "", Description: An address to subscribe to the alarms. }
  CustomUrl:
    Type: String
    Default: ""
    AllowedPattern: "(https://[^/?#]+)?"
    ConstraintDescription: must be like https://account.example.com, with no path
    Description: Your own domain in front of the API, for mailed links.
  KmsKeys: { Type: CommaDelimitedList, Default: "", Description: ARNs of your own keys that encrypt the data or secrets. }
  Subnets: { Type: CommaDelimitedList, Default: "", Description: "Private subnets to run in, for a database inside a VPC." }
  SecurityGroups: { Type: CommaDelimitedList, Default: "", Description: Security groups for those subnets. }

Conditions:
  HasSes: !Equals [!Ref UsesSes, "true"]
  HasSubnets: !Not [!Equals [!Join ["", !Ref Subnets], ""]]
  ReadsTables: !Not [!Equals [!Join ["", !Ref ReadTables], ""]]
  HasOrigins: !Not [!Equals [!Join ["", !Ref Origins], ""]]
  WritesTables: !Not [!Equals [!Join ["", !Ref WriteTables], ""]]
  ReadsFiles: !Not [!Equals [!Join ["", !Ref ReadFiles], ""]]
  DeletesFiles: !Not [!Equals [!Join ["", !Ref DeleteFiles], ""]]
  HasUserPools: !Not [!Equals [!Join ["", !Ref UserPools], ""]]
  HasSecrets: !Not [!Equals [!Join ["", !Ref Secrets], ""]]
  HasKmsKeys: !Not [!Equals [!Join ["", !Ref KmsKeys], ""]]
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  HasCustomUrl: !Not [!Equals [!Ref CustomUrl, ""]]
  KeepsBackups: !Not [!Equals [!Ref BackupDays, "0"]]

Globals:
  Function:
    Runtime: provided.al2023
    Handler: bootstrap
    Architectures: [!Ref Architecture]
    MemorySize: 256
    Timeout: 29 # The gateway hangs up at 30 seconds.
    LoggingConfig: { LogGroup: !Ref FunctionLogs }
    VpcConfig: !If [HasSubnets, { SubnetIds: !Ref Subnets, SecurityGroupIds: !Ref SecurityGroups }, !Ref "AWS::NoValue"]
    Environment:
      Variables:
        OFFRAMP_POLICY: /var/task/policy/policy.toml
        OFFRAMP_VARIABLES: !Ref Variables
        OFFRAMP_TABLE: !Ref StateTable
        OFFRAMP_BUCKET: !Ref ExportBucket
        OFFRAMP_QUEUE_URL: !Ref Queue
        OFFRAMP_PUBLIC_URL: !If [HasCustomUrl, !Ref CustomUrl, !GetAtt Api.ApiEndpoint]
        OFFRAMP_SECRET: !Ref Secret
        OFFRAMP_SES_CONFIGURATION_SET: !If [HasSes, !Ref MailConfiguration, ""]

Resources:
  # ── Functions ──

  DeleteAccount:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: ../dist/delete-account/bootstrap.zip
      Role: !GetAtt DeleteAccountRole.Arn

  Restore:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: ../dist/restore/bootstrap.zip
      Role: !GetAtt RestoreRole.Arn

  Export:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: ../dist/export/bootstrap.zip
      Role: !GetAtt ExportRole.Arn
      MemorySize: 512

  GdprErase:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: ../dist/gdpr-erase/bootstrap.zip
      Role: !GetAtt GdprEraseRole.Arn

  NightlyPurge:
    Type: AWS::Serverless::Function
    DependsOn: MayGiveUp
    Properties:
      CodeUri: ../dist/nightly-purge/bootstrap.zip
      Role: !GetAtt NightlyPurgeRole.Arn
      Timeout: 900
      DeadLetterQueue: { Type: SQS, TargetArn: !GetAtt DeadLetters.Arn }
      Events:
        Timer:
          Type: ScheduleV2
          # SAM's own name for a schedule would be the same in every stack of the account.
          Properties: { ScheduleExpression: "cron(17 3 * * ? *)", ScheduleExpressionTimezone: UTC, OmitName: true }

  RateLimitPrune:
    Type: AWS::Serverless::Function
    DependsOn: MayGiveUp
    Properties:
      CodeUri: ../dist/rate-limit-prune/bootstrap.zip
      Role: !GetAtt RateLimitPruneRole.Arn
      Timeout: 900
      DeadLetterQueue: { Type: SQS, TargetArn: !GetAtt DeadLetters.Arn }
      Events:
        Timer:
          Type: ScheduleV2
          Properties: { ScheduleExpression: "cron(0 3 * * ? *)", ScheduleExpressionTimezone: UTC, OmitName: true }

  Worker:
    Type: AWS::Serverless::Function
    DependsOn: [MayGiveUp, MayTakeNudges]
    Properties:
      CodeUri: ../dist/worker/bootstrap.zip
      Role: !GetAtt WorkerRole.Arn
      MemorySize: 1024
      Timeout: 900
      # A long job queues its own next step, which Lambda would take for a loop and stop at the 16th.
      RecursiveLoop: Allow
      DeadLetterQueue: { Type: SQS, TargetArn: !GetAtt DeadLetters.Arn }
      Events:
        Timer:
          Type: ScheduleV2
          Properties: { ScheduleExpression: "cron(0/5 * * * ? *)", ScheduleExpressionTimezone: UTC, OmitName: true }
        Nudges:
          Type: SQS
          Properties:
            Queue: !GetAtt Queue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 10 }

  MailEvents:
    Type: AWS::Serverless::Function
    Condition: HasSes
    DependsOn: MayGiveUp
    Properties:
      CodeUri: ../dist/mail-events/bootstrap.zip
      Role: !GetAtt MailEventsRole.Arn
      DeadLetterQueue: { Type: SQS, TargetArn: !GetAtt DeadLetters.Arn }
      Events:
        Bounces: { Type: SNS, Properties: { Topic: !Ref MailTopic } }

  # ── Who may do what. A role has nothing but the policies below. ──

  DeleteAccountRole:
    Type: AWS::IAM::Role
    Properties:
      ManagedPolicyArns: !If [HasSubnets, [!Ref MayJoinVpc], !Ref "AWS::NoValue"]
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Action: "sts:AssumeRole", Principal: { Service: lambda.amazonaws.com } }]
  RestoreRole:
    Type: AWS::IAM::Role
    Properties:
      ManagedPolicyArns: !If [HasSubnets, [!Ref MayJoinVpc], !Ref "AWS::NoValue"]
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Action: "sts:AssumeRole", Principal: { Service: lambda.amazonaws.com } }]
  ExportRole:
    Type: AWS::IAM::Role
    Properties:
      ManagedPolicyArns: !If [HasSubnets, [!Ref MayJoinVpc], !Ref "AWS::NoValue"]
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Action: "sts:AssumeRole", Principal: { Service: lambda.amazonaws.com } }]
  GdprEraseRole:
    Type: AWS::IAM::Role
    Properties:
      ManagedPolicyArns: !If [HasSubnets, [!Ref MayJoinVpc], !Ref "AWS::NoValue"]
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Action: "sts:AssumeRole", Principal: { Service: lambda.amazonaws.com } }]
  NightlyPurgeRole:
    Type: AWS::IAM::Role
    Properties:
      ManagedPolicyArns: !If [HasSubnets, [!Ref MayJoinVpc], !Ref "AWS::NoValue"]
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Action: "sts:AssumeRole", Principal: { Service: lambda.amazonaws.com } }]
  RateLimitPruneRole:
    Type: AWS::IAM::Role
    Properties:
      ManagedPolicyArns: !If [HasSubnets, [!Ref MayJoinVpc], !Ref "AWS::NoValue"]
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Action: "sts:AssumeRole", Principal: { Service: lambda.amazonaws.com } }]
  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      ManagedPolicyArns: !If [HasSubnets, [!Ref MayJoinVpc], !Ref "AWS::NoValue"]
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Action: "sts:AssumeRole", Principal: { Service: lambda.amazonaws.com } }]
  MailEventsRole:
    Type: AWS::IAM::Role
    Condition: HasSes
    Properties:
      ManagedPolicyArns: !If [HasSubnets, [!Ref MayJoinVpc], !Ref "AWS::NoValue"]
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Action: "sts:AssumeRole", Principal: { Service: lambda.amazonaws.com } }]

  # Lambda wants these when it makes a function, so the roles name this one and wait for it.
  MayJoinVpc:
    Type: AWS::IAM::ManagedPolicy
    Condition: HasSubnets
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["ec2:CreateNetworkInterface", "ec2:DescribeNetworkInterfaces", "ec2:DescribeSubnets",
              "ec2:DeleteNetworkInterface", "ec2:AssignPrivateIpAddresses", "ec2:UnassignPrivateIpAddresses"]
            Resource: "*"
          # Only Lambda itself may use them, and not a function's code.
          - Effect: Deny
            Action: ["ec2:*"]
            Resource: "*"
            Condition: { "Null": { "lambda:SourceFunctionArn": "false" } }

  MayRun:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: MayRun
      Roles: [!Ref DeleteAccountRole, !Ref RestoreRole, !Ref ExportRole, !Ref GdprEraseRole,
        !Ref NightlyPurgeRole, !Ref RateLimitPruneRole, !Ref WorkerRole,
        !If [HasSes, !Ref MailEventsRole, !Ref "AWS::NoValue"]]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
            Resource: !GetAtt FunctionLogs.Arn
          - Effect: Allow
            Action: ["secretsmanager:GetSecretValue"]
            Resource: !Ref Secret
          - Effect: Allow
            Action: ["dynamodb:GetItem", "dynamodb:PutItem"]
            Resource: !GetAtt StateTable.Arn

  MayReadSecrets:
    Type: AWS::IAM::Policy
    Condition: HasSecrets
    Properties:
      PolicyName: MayReadSecrets
      Roles: [!Ref DeleteAccountRole, !Ref RestoreRole, !Ref ExportRole, !Ref GdprEraseRole,
        !Ref NightlyPurgeRole, !Ref RateLimitPruneRole, !Ref WorkerRole,
        !If [HasSes, !Ref MailEventsRole, !Ref "AWS::NoValue"]]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["secretsmanager:GetSecretValue"]
            Resource: !Ref Secrets

  MayKeepState:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: MayKeepState
      Roles: [!Ref DeleteAccountRole, !Ref RestoreRole, !Ref ExportRole, !Ref GdprEraseRole,
        !Ref NightlyPurgeRole, !Ref RateLimitPruneRole, !Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["dynamodb:Query", "dynamodb:BatchGetItem", "dynamodb:UpdateItem", "dynamodb:DeleteItem",
              "dynamodb:BatchWriteItem"]
            Resource: [!GetAtt StateTable.Arn, !Sub "${StateTable.Arn}/index/due"]
          - Effect: Allow
            Action: ["sqs:SendMessage"]
            Resource: !GetAtt Queue.Arn

  # These four grow with the policy. All of a role's inline policies share 10,240 characters, and these have 6,144 each.
  MayReadAppRows:
    Type: AWS::IAM::ManagedPolicy
    Condition: ReadsTables
    Properties:
      Roles: [!Ref DeleteAccountRole, !Ref RestoreRole, !Ref ExportRole, !Ref GdprEraseRole,
        !Ref NightlyPurgeRole, !Ref RateLimitPruneRole, !Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query", "dynamodb:Scan"]
            Resource: !Ref ReadTables

  MayWriteAppRows:
    Type: AWS::IAM::ManagedPolicy
    Condition: WritesTables
    Properties:
      Roles: [!Ref DeleteAccountRole, !Ref RestoreRole, !Ref GdprEraseRole, !Ref NightlyPurgeRole,
        !Ref RateLimitPruneRole, !Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["dynamodb:UpdateItem", "dynamodb:DeleteItem", "dynamodb:BatchWriteItem"]
            Resource: !Ref WriteTables

  MayReadAppFiles:
    Type: AWS::IAM::ManagedPolicy
    Condition: ReadsFiles
    Properties:
      Roles: [!Ref DeleteAccountRole, !Ref RestoreRole, !Ref ExportRole, !Ref GdprEraseRole,
        !Ref NightlyPurgeRole, !Ref RateLimitPruneRole, !Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["s3:ListBucket", "s3:ListBucketVersions", "s3:GetObject"]
            Resource: !Ref ReadFiles

  MayDeleteAppFiles:
    Type: AWS::IAM::ManagedPolicy
    Condition: DeletesFiles
    Properties:
      Roles: [!Ref DeleteAccountRole, !Ref RestoreRole, !Ref GdprEraseRole, !Ref NightlyPurgeRole,
        !Ref RateLimitPruneRole, !Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["s3:DeleteObject", "s3:DeleteObjectVersion"]
            Resource: !Ref DeleteFiles

  MayManageSignIn:
    Type: AWS::IAM::Policy
    Condition: HasUserPools
    Properties:
      PolicyName: MayManageSignIn
      Roles: [!Ref DeleteAccountRole, !Ref RestoreRole, !Ref GdprEraseRole, !Ref NightlyPurgeRole, !Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["cognito-idp:AdminDisableUser", "cognito-idp:AdminEnableUser", "cognito-idp:AdminUserGlobalSignOut",
              "cognito-idp:AdminDeleteUser", "cognito-idp:AdminGetUser", "cognito-idp:ListUsers"]
            Resource: !Ref UserPools

  # SES may check the recipient's identity too, so the sender is fixed by a condition.
  MaySendMail:
    Type: AWS::IAM::Policy
    Condition: HasSes
    Properties:
      PolicyName: MaySendMail
      Roles: [!Ref DeleteAccountRole, !Ref RestoreRole, !Ref GdprEraseRole, !Ref NightlyPurgeRole, !Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["ses:SendEmail"]
            Resource:
              - !Sub "arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:identity/*"
              - !Sub "arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:configuration-set/${MailConfiguration}"
            Condition: { StringEquals: { "ses:FromAddress": !Ref MailFrom } }

  # A presigned URL has the rights of its signer.
  MayServeExports:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: MayServeExports
      Roles: [!Ref ExportRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["s3:GetObject"]
            Resource: !Sub "${ExportBucket.Arn}/exports/*"

  MayWriteExports:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: MayWriteExports
      Roles: [!Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["s3:PutObject", "s3:AbortMultipartUpload"]
            Resource: !Sub "${ExportBucket.Arn}/exports/*"

  MayDeleteExports:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: MayDeleteExports
      Roles: [!Ref GdprEraseRole, !Ref NightlyPurgeRole, !Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["s3:ListBucket", "s3:ListBucketVersions", "s3:DeleteObject", "s3:DeleteObjectVersion"]
            Resource: [!GetAtt ExportBucket.Arn, !Sub "${ExportBucket.Arn}/exports/*"]

  MayTakeNudges:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: MayTakeNudges
      Roles: [!Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"]
            Resource: !GetAtt Queue.Arn

  MayGiveUp:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: MayGiveUp
      Roles: [!Ref NightlyPurgeRole, !Ref RateLimitPruneRole, !Ref WorkerRole,
        !If [HasSes, !Ref MailEventsRole, !Ref "AWS::NoValue"]]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["sqs:SendMessage"]
            Resource: !GetAtt DeadLetters.Arn

  MayUseKeys:
    Type: AWS::IAM::Policy
    Condition: HasKmsKeys
    Properties:
      PolicyName: MayUseKeys
      Roles: [!Ref DeleteAccountRole, !Ref RestoreRole, !Ref ExportRole, !Ref GdprEraseRole,
        !Ref NightlyPurgeRole, !Ref RateLimitPruneRole, !Ref WorkerRole,
        !If [HasSes, !Ref MailEventsRole, !Ref "AWS::NoValue"]]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["kms:Decrypt"]
            Resource: !Ref KmsKeys
            Condition:
              StringLike:
                kms:ViaService: [dynamodb.*.amazonaws.com, s3.*.amazonaws.com, secretsmanager.*.amazonaws.com]

  # ── The HTTP API. Not AWS::Serverless::HttpApi: that depends on the functions, and they need its URL. ──

  Api:
    Type: AWS::ApiGatewayV2::Api
    Properties:
      Name: !Ref AWS::StackName
      ProtocolType: HTTP
      CorsConfiguration: !If
        - HasOrigins
        - AllowOrigins: !Ref Origins
          AllowMethods: [GET, POST]
          AllowHeaders: [authorization, content-type]
          ExposeHeaders: [content-disposition, retry-after]
          AllowCredentials: true
          MaxAge: 3600
        - !Ref AWS::NoValue

  Stage:
    Type: AWS::ApiGatewayV2::Stage
    DependsOn: PublicPageRoute
    Properties:
      ApiId: !Ref Api
      StageName: $default
      AutoDeploy: true
      DefaultRouteSettings: { ThrottlingRateLimit: 100, ThrottlingBurstLimit: 200 }
      RouteSettings:
        ANY /delete-account: { ThrottlingRateLimit: 5, ThrottlingBurstLimit: 20 }
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogs.Arn
        # The route's pattern only: a path holds ids, a query holds tokens, and an IP is personal data.
        Format: >-
          {"time":"$context.requestTime","request":"$context.requestId","method":"$context.httpMethod",
          "route":"$context.routeKey","status":"$context.status","millis":"$context.responseLatency"}

  # Only pages take ANY. Under /api it would catch the OPTIONS that the gateway must answer for CORS.
  ToDeleteAccount:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      { ApiId: !Ref Api, IntegrationType: AWS_PROXY, PayloadFormatVersion: "2.0", IntegrationUri: !GetAtt DeleteAccount.Arn }
  DeleteAccountPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref DeleteAccount
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*"
  DeleteRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      { ApiId: !Ref Api, RouteKey: "POST /api/account/delete", Target: !Sub "integrations/${ToDeleteAccount}" }
  ComplianceDeleteRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      { ApiId: !Ref Api, RouteKey: "POST /api/compliance/gdpr-delete", Target: !Sub "integrations/${ToDeleteAccount}" }
  StatusRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: { ApiId: !Ref Api, RouteKey: "GET /api/account/status", Target: !Sub "integrations/${ToDeleteAccount}" }
  SharedDeleteRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      { ApiId: !Ref Api, RouteKey: "POST /api/subjects/{kind}/{id}/delete", Target: !Sub "integrations/${ToDeleteAccount}" }
  SharedStatusRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      { ApiId: !Ref Api, RouteKey: "GET /api/subjects/{kind}/{id}/status", Target: !Sub "integrations/${ToDeleteAccount}" }
  DeleteLinkRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: { ApiId: !Ref Api, RouteKey: "ANY /links/delete", Target: !Sub "integrations/${ToDeleteAccount}" }
  PublicPageRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: { ApiId: !Ref Api, RouteKey: "ANY /delete-account", Target: !Sub "integrations/${ToDeleteAccount}" }
  AdminDeleteRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: "POST /admin/subjects/{id}/delete"
      Target: !Sub "integrations/${ToDeleteAccount}"
      AuthorizationType: AWS_IAM

  ToRestore:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      { ApiId: !Ref Api, IntegrationType: AWS_PROXY, PayloadFormatVersion: "2.0", IntegrationUri: !GetAtt Restore.Arn }
  RestorePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref Restore
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*"
  RestoreRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: { ApiId: !Ref Api, RouteKey: "POST /api/account/restore", Target: !Sub "integrations/${ToRestore}" }
  SharedRestoreRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      { ApiId: !Ref Api, RouteKey: "POST /api/subjects/{kind}/{id}/restore", Target: !Sub "integrations/${ToRestore}" }
  RestoreLinkRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: { ApiId: !Ref Api, RouteKey: "ANY /links/restore", Target: !Sub "integrations/${ToRestore}" }
  AdminRestoreRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: "POST /admin/subjects/{id}/restore"
      Target: !Sub "integrations/${ToRestore}"
      AuthorizationType: AWS_IAM
  AdminReopenRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: "POST /admin/subjects/{id}/reopen"
      Target: !Sub "integrations/${ToRestore}"
      AuthorizationType: AWS_IAM

  ToExport:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      { ApiId: !Ref Api, IntegrationType: AWS_PROXY, PayloadFormatVersion: "2.0", IntegrationUri: !GetAtt Export.Arn }
  ExportPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref Export
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*"
  ExportRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: { ApiId: !Ref Api, RouteKey: "GET /api/account/export", Target: !Sub "integrations/${ToExport}" }
  ComplianceExportRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      { ApiId: !Ref Api, RouteKey: "GET /api/compliance/gdpr-export", Target: !Sub "integrations/${ToExport}" }
  SharedExportRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      { ApiId: !Ref Api, RouteKey: "GET /api/subjects/{kind}/{id}/export", Target: !Sub "integrations/${ToExport}" }
  ExportLinkRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: { ApiId: !Ref Api, RouteKey: "ANY /links/export", Target: !Sub "integrations/${ToExport}" }
  AdminExportRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: "POST /admin/subjects/{id}/export"
      Target: !Sub "integrations/${ToExport}"
      AuthorizationType: AWS_IAM

  ToGdprErase:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      { ApiId: !Ref Api, IntegrationType: AWS_PROXY, PayloadFormatVersion: "2.0", IntegrationUri: !GetAtt GdprErase.Arn }
  GdprErasePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref GdprErase
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*"
  EraseRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: { ApiId: !Ref Api, RouteKey: "POST /api/account/erase", Target: !Sub "integrations/${ToGdprErase}" }
  SharedEraseRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      { ApiId: !Ref Api, RouteKey: "POST /api/subjects/{kind}/{id}/erase", Target: !Sub "integrations/${ToGdprErase}" }
  EraseLinkRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties: { ApiId: !Ref Api, RouteKey: "ANY /links/erase", Target: !Sub "integrations/${ToGdprErase}" }
  AdminEraseRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: "POST /admin/subjects/{id}/erase"
      Target: !Sub "integrations/${ToGdprErase}"
      AuthorizationType: AWS_IAM

  # ── Waking. Lambda suspends a function in a VPC after 14 idle days, and its next call then fails. ──
  # Each schedule asks for a route that does not exist, so the function answers 404 and reads nothing.

  WakerRole:
    Type: AWS::IAM::Role
    Condition: HasSubnets
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: "sts:AssumeRole"
            Principal: { Service: scheduler.amazonaws.com }
            Condition: { StringEquals: { "aws:SourceAccount": !Ref "AWS::AccountId" } }
      Policies:
        - PolicyName: MayWake
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["lambda:InvokeFunction"]
                Resource: [!GetAtt DeleteAccount.Arn, !GetAtt Restore.Arn, !GetAtt Export.Arn, !GetAtt GdprErase.Arn]
  WakeDeleteAccount:
    Type: AWS::Scheduler::Schedule
    Condition: HasSubnets
    Properties:
      ScheduleExpression: rate(1 day)
      FlexibleTimeWindow: { Mode: "OFF" }
      Target:
        Arn: !GetAtt DeleteAccount.Arn
        RoleArn: !GetAtt WakerRole.Arn
        Input: '{"version":"2.0","rawPath":"/wake","headers":{},"requestContext":{"timeEpoch":0,"http":{"method":"GET"}}}'
  WakeRestore:
    Type: AWS::Scheduler::Schedule
    Condition: HasSubnets
    Properties:
      ScheduleExpression: rate(1 day)
      FlexibleTimeWindow: { Mode: "OFF" }
      Target:
        Arn: !GetAtt Restore.Arn
        RoleArn: !GetAtt WakerRole.Arn
        Input: '{"version":"2.0","rawPath":"/wake","headers":{},"requestContext":{"timeEpoch":0,"http":{"method":"GET"}}}'
  WakeExport:
    Type: AWS::Scheduler::Schedule
    Condition: HasSubnets
    Properties:
      ScheduleExpression: rate(1 day)
      FlexibleTimeWindow: { Mode: "OFF" }
      Target:
        Arn: !GetAtt Export.Arn
        RoleArn: !GetAtt WakerRole.Arn
        Input: '{"version":"2.0","rawPath":"/wake","headers":{},"requestContext":{"timeEpoch":0,"http":{"method":"GET"}}}'
  WakeGdprErase:
    Type: AWS::Scheduler::Schedule
    Condition: HasSubnets
    Properties:
      ScheduleExpression: rate(1 day)
      FlexibleTimeWindow: { Mode: "OFF" }
      Target:
        Arn: !GetAtt GdprErase.Arn
        RoleArn: !GetAtt WakerRole.Arn
        Input: '{"version":"2.0","rawPath":"/wake","headers":{},"requestContext":{"timeEpoch":0,"http":{"method":"GET"}}}'

  # ── What is kept ──

  # Without this table and this secret, no tombstone and no legal hold could be found again.
  StateTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      DeletionProtectionEnabled: true
      AttributeDefinitions:
        - { AttributeName: pk, AttributeType: S }
        - { AttributeName: sk, AttributeType: S }
        - { AttributeName: lane, AttributeType: S }
        - { AttributeName: due_at, AttributeType: "N" }
      KeySchema: [{ AttributeName: pk, KeyType: HASH }, { AttributeName: sk, KeyType: RANGE }]
      GlobalSecondaryIndexes:
        - IndexName: due
          KeySchema: [{ AttributeName: lane, KeyType: HASH }, { AttributeName: due_at, KeyType: RANGE }]
          Projection: { ProjectionType: KEYS_ONLY }
      TimeToLiveSpecification: { AttributeName: ttl, Enabled: true }
      PointInTimeRecoverySpecification: !If
        - KeepsBackups
        - { PointInTimeRecoveryEnabled: true, RecoveryPeriodInDays: !Ref BackupDays }
        - { PointInTimeRecoveryEnabled: false }

  Secret:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      Description: OFFRAMP_SECRET. Never rotate or delete it, since every key of the state table is derived from it.
      # A change here makes CloudFormation generate a new secret.
      GenerateSecretString: { PasswordLength: 64, ExcludePunctuation: true }

  ExportBucket:
    Type: AWS::S3::Bucket
    Properties:
      BucketEncryption:
        ServerSideEncryptionConfiguration: [{ ServerSideEncryptionByDefault: { SSEAlgorithm: AES256 } }]
      PublicAccessBlockConfiguration:
        { BlockPublicAcls: true, BlockPublicPolicy: true, IgnorePublicAcls: true, RestrictPublicBuckets: true }
      LifecycleConfiguration:
        Rules:
          - Status: Enabled
            ExpirationInDays: !Ref ExportDays
            AbortIncompleteMultipartUpload: { DaysAfterInitiation: 1 }
  ExportBucketNeedsTls:
    Type: AWS::S3::BucketPolicy
    Properties:
      Bucket: !Ref ExportBucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Deny
            Principal: "*"
            Action: "s3:*"
            Resource: [!GetAtt ExportBucket.Arn, !Sub "${ExportBucket.Arn}/*"]
            Condition: { Bool: { "aws:SecureTransport": "false" } }

  Queue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 1800
      MessageRetentionPeriod: 86400
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 5 }
  DeadLetters:
    Type: AWS::SQS::Queue
    # Short, since a mail event that failed holds an address.
    Properties: { SqsManagedSseEnabled: true, MessageRetentionPeriod: 259200 }

  FunctionLogs:
    Type: AWS::Logs::LogGroup
    Properties: { RetentionInDays: 30 }
  AccessLogs:
    Type: AWS::Logs::LogGroup
    Properties: { LogGroupName: !Sub "/aws/vendedlogs/${AWS::StackName}/access", RetentionInDays: 30 }

  # ── Bounces and complaints ──

  MailConfiguration:
    Type: AWS::SES::ConfigurationSet
    Condition: HasSes
  MailTopic:
    Type: AWS::SNS::Topic
    Condition: HasSes
  MailTopicPolicy:
    Type: AWS::SNS::TopicPolicy
    Condition: HasSes
    Properties:
      Topics: [!Ref MailTopic]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: { Service: ses.amazonaws.com }
            Action: sns:Publish
            Resource: !Ref MailTopic
            Condition: { StringEquals: { "aws:SourceAccount": !Ref AWS::AccountId } }
  MailDestination:
    Type: AWS::SES::ConfigurationSetEventDestination
    Condition: HasSes
    DependsOn: MailTopicPolicy
    Properties:
      ConfigurationSetName: !Ref MailConfiguration
      EventDestination:
        { Enabled: true, MatchingEventTypes: [bounce, complaint], SnsDestination: { TopicARN: !Ref MailTopic } }

  # ── Alarms ──

  AlarmTopic:
    Type: AWS::SNS::Topic
  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Properties: { TopicArn: !Ref AlarmTopic, Protocol: email, Endpoint: !Ref AlarmEmail }

  MissedNightlyRun:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: No nightly run for 26 hours. See MissedNightlyRun in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: NightlyRuns
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: Sum
      Period: 3600
      EvaluationPeriods: 26
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      TreatMissingData: breaching
      AlarmActions: [!Ref AlarmTopic]

  SilentWorker:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The worker's timer has not finished a round for 30 minutes. See SilentWorker in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: StuckJobs
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: SampleCount
      Period: 600
      EvaluationPeriods: 3
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      TreatMissingData: breaching
      AlarmActions: [!Ref AlarmTopic]

  OverdueErasure:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An erasure is late. See OverdueErasure in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: OverdueErasures
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: Maximum
      Period: 900
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  StuckJob:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A job keeps failing. See StuckJob in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: StuckJobs
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: Minimum
      Period: 600
      EvaluationPeriods: 3
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  RepeatedFailures:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Jobs have failed in each of three hours. See RepeatedFailures in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: JobFailures
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: Sum
      Period: 3600
      EvaluationPeriods: 3
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  RequestNearDeadline:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A request's legal deadline is close. See RequestNearDeadline in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: RequestsNearDeadline
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: Maximum
      Period: 900
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  UnreadableTime:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A retention rule cannot read a row's time. See UnreadableTime in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: UnreadableTimes
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: Maximum
      Period: 3600
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  MailGivenUp:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A mail was never sent. See MailGivenUp in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: MailGivenUp
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: Maximum
      Period: 3600
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  EmptyDeletion:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A deletion found no data. See EmptyDeletion in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: EmptyDeletions
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: Maximum
      Period: 3600
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  TraceFound:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A row still names an erased subject. See TraceFound in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: TracesFound
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: Maximum
      Period: 3600
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  DeletionsAwaitReview:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Many deletions wait for you. See DeletionsAwaitReview in Offramp's docs/alarms.md.
      Namespace: Offramp
      MetricName: DeletionsAwaitingReview
      Dimensions: [{ Name: Table, Value: !Ref StateTable }]
      Statistic: Maximum
      Period: 3600
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  DeadLetter:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An event failed every try. See DeadLetter in Offramp's docs/alarms.md.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: !GetAtt DeadLetters.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ApiError:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API answers with server errors. See ApiError in Offramp's docs/alarms.md.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{ Name: ApiId, Value: !Ref Api }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

# Those named Offramp… become the variables of the env file.
Outputs:
  OfframpTable: { Value: !Ref StateTable }
  OfframpBucket: { Value: !Ref ExportBucket }
  OfframpQueueUrl: { Value: !Ref Queue }
  OfframpPublicUrl: { Value: !If [HasCustomUrl, !Ref CustomUrl, !GetAtt Api.ApiEndpoint] }
  OfframpSecret: { Value: !Ref Secret }
  OfframpSesConfigurationSet: { Condition: HasSes, Value: !Ref MailConfiguration }
  ApiId: { Value: !Ref Api, Description: To map your own domain to. }
  AdminRoutes:
    Value: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/POST/admin/*"
    Description: Allow execute-api:Invoke on this to whoever may act for any user.
  AlarmTopic: { Value: !Ref AlarmTopic }
  DeadLetters: { Value: !Ref DeadLetters }
  FunctionLogs: { Value: !Ref FunctionLogs }
